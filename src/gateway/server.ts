// An IMAP front end before a real Dovecot or Cyrus. It logs users in, opens their own session there, and only narrows it.

import type { GatewayOptions } from "../config/tables/gateway.js";
import { listenForImap } from "../imap/index.js";
import type { Listener } from "../net/listen.js";
import { badConfig, denied, hasCode, messageOf, unavailable } from "../runtime/errors.js";
import { Pace } from "../runtime/pace.js";
import { AuditTrail } from "../service/gateway/index.js";
import type { Service } from "../service/index.js";
import { type Following, optionsOf } from "../service/sync/index.js";
import { Account } from "./account.js";
import type { Sync } from "./call.js";
import { capabilitiesBefore } from "./commands/table.js";
import { type Proved, proveAccount } from "./probe.js";
import { type Gateway, Relay } from "./relay.js";

/** Each open mailbox is checked this often. A timer also catches what no event tells of, such as a predicate's answer. */
const WATCH_EVERY_MS = 250;
const PROBE_PAUSE_MS = 1000;

/** It refuses to start if its account is unfit. If the server is down it starts, and lets nobody in until it has been proved. */
export async function startGateway(
  service: Service,
  options: GatewayOptions,
  following: () => Following | undefined,
): Promise<Listener> {
  const account = new Account(service, options, optionsOf(service, options.sync).server);
  const follower = (): NonNullable<ReturnType<Following["followerOf"]>> => {
    const found = following()?.followerOf(options.sync);
    if (found) return found;
    throw unavailable("The sync", "it has not started");
  };
  const sync: Sync = {
    enforced: async (mailbox) => follower().enforced(options.sync, mailbox),
    learn: async (user) => follower().learn(user),
  };
  const proof = new Proof(() => proveAccount(service, options.sync, account));
  await proof.get().catch((error: unknown) => {
    if (!hasCode(error, "unavailable")) throw error;
    service.log.error({ error: error.message }, "the gateway lets nobody in until the mail server is back");
  });
  const trail = new AuditTrail(service, options.audit_retention);
  const gateway: Gateway = { service, sync, trail, relays: new Set(), timeout: options.timeout };
  const listener = await listenForImap(service, options, "gateway", {
    capabilities: () => capabilitiesBefore(service, proof.last?.capabilities ?? []),
    takesAnonymous: false,
    async enter(session, actor) {
      const { syncAccount } = await proof.get();
      // The server gives these names rights of their own.
      if ([account.name, syncAccount].some((name) => service.identifiers.user(name) === actor.name)) {
        throw denied("that name is a service account on the mail server");
      }
      const opened = await account.open(actor.name, actor.peer.address).catch((error: unknown) => {
        service.log.warn({ user: actor.name, error: messageOf(error) }, "cannot open a session on the mail server");
        if (hasCode(error, "denied")) throw denied("the mail server does not let this user in");
        // It may come back with another config.
        proof.forget();
        throw error;
      });
      const relay = new Relay(gateway, actor, opened, capabilitiesBefore(service, opened.capabilities.split(" ")));
      session.handOver(relay);
      return relay.capabilities;
    },
  });
  const stopWatching = keepWatching(gateway.relays);
  return {
    urls: listener.urls,
    reload: () => listener.reload?.(),
    async close() {
      await listener.close();
      stopWatching();
      trail.close();
    },
  };
}

function keepWatching(relays: ReadonlySet<Relay>): () => void {
  let busy = false;
  const timer = setInterval(async () => {
    if (busy) return;
    busy = true;
    const pace = new Pace();
    for (const relay of relays) {
      relay.watch(performance.now());
      if (pace.due()) await pace.rest();
    }
    busy = false;
  }, WATCH_EVERY_MS).unref();
  return () => clearInterval(timer);
}

/** The outcome of the probe. Everyone who waits shares one, and one that failed is not made again at once. */
class Proof {
  last: Proved | undefined;
  readonly #prove: () => Promise<Proved>;
  #outcome: Promise<Proved> | undefined;
  #retryAt = Number.POSITIVE_INFINITY;

  constructor(prove: () => Promise<Proved>) {
    this.#prove = prove;
  }

  get(): Promise<Proved> {
    if (this.#outcome && performance.now() < this.#retryAt) return this.#outcome;
    this.#retryAt = Number.POSITIVE_INFINITY;
    this.#outcome = this.#prove().then(
      (proved) => (this.last = proved),
      (error: unknown) => {
        this.#retryAt = performance.now() + PROBE_PAUSE_MS;
        // A client would take the sync's refused password for its own.
        throw hasCode(error, "unavailable") ? error : badConfig(messageOf(error));
      },
    );
    return this.#outcome;
  }

  forget(): void {
    this.#retryAt = Math.min(this.#retryAt, performance.now() + PROBE_PAUSE_MS);
  }
}
