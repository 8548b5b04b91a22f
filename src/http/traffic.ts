import type { Connections } from "../net/connections.js";
import type { Log } from "../runtime/log.js";

interface Route {
  readonly method: string;
  readonly path: string;
  readonly frequent?: boolean;
}

/** Upper bounds, in seconds. */
export const DURATION_BUCKETS: readonly number[] = [0.001, 0.005, 0.025, 0.1, 0.5, 2.5, 10, Number.POSITIVE_INFINITY];

export interface Tally {
  readonly statuses: Map<number, number>;
  /** Requests by the first bucket that holds their duration. */
  readonly buckets: number[];
  seconds: number;
}

export interface Finished {
  readonly method: string;
  /** Without the query, which may hold a secret. */
  readonly path: string;
  /** 0 when the connection was dropped. */
  readonly status: number;
  readonly ms: number;
  readonly actor: string;
  readonly address: string | undefined;
  readonly request_id: string | undefined;
  readonly error: string | undefined;
}

/** Logs and counts requests. */
export class Traffic {
  /** Requests that matched no route are under undefined. */
  readonly tallies = new Map<Route | undefined, Tally>();
  readonly connections: Connections;
  readonly #log: Log;

  constructor(log: Log, connections: Connections) {
    this.connections = connections;
    this.#log = log;
  }

  note(route: Route | undefined, request: Finished): void {
    const { status, ms } = request;
    let tally = this.tallies.get(route);
    if (!tally) {
      tally = { statuses: new Map(), buckets: DURATION_BUCKETS.map(() => 0), seconds: 0 };
      this.tallies.set(route, tally);
    }
    const bucket = DURATION_BUCKETS.findIndex((bound) => ms <= bound * 1000);
    tally.buckets[bucket] = (tally.buckets[bucket] as number) + 1;
    tally.statuses.set(status, (tally.statuses.get(status) ?? 0) + 1);
    tally.seconds += ms / 1000;
    const level = status === 500 ? "error" : route?.frequent && status >= 200 && status < 400 ? "debug" : "info";
    this.#log[level](request, "request");
  }
}
