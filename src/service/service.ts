import type { Mechanism } from "../../mechs/contract.js";
import type { Accounting } from "../accounting/contract.js";
import type { Config } from "../config/schema.js";
import type { Logins } from "../login/contract.js";
import type { Acl } from "../mailbox/acl.js";
import type { Identifiers } from "../mailbox/identifiers.js";
import type { MailboxNames } from "../mailbox/names.js";
import type { RightsNotation } from "../mailbox/rights.js";
import type { Plugin } from "../policy/plugin.js";
import type { Log } from "../runtime/log.js";
import type { Store } from "../store/contract.js";
import type { Authority } from "./authority/authority.js";
import type { Replica } from "./state/replica.js";
import type { Site } from "./state/site.js";
import type { Writer } from "./state/writer.js";

/** What a front end may use of an open site. All else goes through the use cases, which take the whole service. */
export interface Naming {
  readonly config: Config;
  readonly identifiers: Identifiers;
  readonly names: MailboxNames;
  readonly notation: RightsNotation;
}

/** An open site. Each use case is a function of the service, the actor and its own arguments. */
export interface Service extends Naming {
  readonly log: Log;
  readonly mechanism: Mechanism;
  readonly logins: Logins;
  readonly plugin: Plugin | undefined;
  readonly accounting: Accounting;
  readonly authority: Authority;
  /** What a new shared mailbox with no parent starts with. */
  readonly defaultAcl: Acl;
  readonly store: Store;
  readonly site: Site;
  readonly replica: Replica;
  readonly writer: Writer;
  close(): Promise<void>;
}
