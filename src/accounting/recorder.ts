import { messageOf } from "../runtime/errors.js";
import { escapeUnseen, type Log } from "../runtime/log.js";
import type { Accounting, AuthenticationEvent, AuthorizationEvent, Denial } from "./contract.js";
import { authenticationRecord, authorizationRecord } from "./records.js";
import { type AccountingOptions, Writer } from "./writer.js";

const DENIALS_KEPT = 200;

/** Accounting into the segments of `log_dir`, under KumoMTA's four switches. */
export class Recorder implements Accounting {
  readonly recordsAllowed: boolean;
  readonly recordsDenied: boolean;
  readonly #options: AccountingOptions;
  readonly #writer: Writer;
  readonly #denials: Denial[] = [];

  constructor(options: AccountingOptions, log: Log) {
    this.recordsAllowed = options.log_authz_allow;
    this.recordsDenied = options.log_authz_deny;
    this.#options = options;
    this.#writer = new Writer(options, log);
  }

  get dropped(): number {
    return this.#writer.drops.total;
  }

  authentication(event: AuthenticationEvent): void {
    if (!(event.success ? this.#options.log_authn_ok : this.#options.log_authn_fail)) return;
    this.#write(() => authenticationRecord(event, Date.now()));
  }

  authorization(event: AuthorizationEvent): void {
    const allowed = event.decision.outcome === "allowed";
    if (!(allowed ? this.recordsAllowed : this.recordsDenied)) return;
    const time = Date.now();
    if (!allowed && this.#denials.push({ ...event, time }) > DENIALS_KEPT) this.#denials.shift();
    this.#write(() => authorizationRecord(event, time));
  }

  recentDenials(): readonly Denial[] {
    return this.#denials.toReversed();
  }

  close(): Promise<void> {
    return this.#writer.close();
  }

  #write(makeRecord: () => object): void {
    try {
      this.#writer.write(() => escapeUnseen(JSON.stringify(makeRecord())));
    } catch (error) {
      this.#writer.drops.add(1, messageOf(error));
    }
  }
}
