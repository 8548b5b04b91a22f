import type { Naming } from "../../mailbox/naming.js";
import type { Log } from "../../runtime/log.js";
import type { Writer } from "../state/index.js";
import type { Authority } from "./authority.js";
import type { Parts } from "./parts.js";

declare const OPENED: unique symbol;

/** An open site, as a front end has it. All else goes through the use cases, which take it as their first argument. */
export interface Service extends Naming {
  readonly [OPENED]?: true;
  readonly log: Log;
  close(): Promise<void>;
}

/** The same object, as `openService` made it. */
export interface Internals extends Service, Parts {
  readonly authority: Authority;
  readonly writer: Writer;
}

export function internalsOf(service: Service): Internals {
  return service as Internals;
}
