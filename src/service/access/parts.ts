import type { Mechanism } from "../../../mechs/index.js";
import type { Accounting } from "../../accounting/index.js";
import type { Logins } from "../../login/index.js";
import type { Acl } from "../../mailbox/acl.js";
import type { Naming } from "../../mailbox/naming.js";
import type { Projection } from "../../mailbox/projection.js";
import type { Plugin } from "../../policy/index.js";
import type { Log } from "../../runtime/log.js";
import type { Store } from "../../store/index.js";
import type { Replica, Site } from "../state/index.js";
import type { AuthStates } from "./auth-states.js";

/** What a use case works with. None of it decides anything. */
export interface Parts extends Naming {
  readonly log: Log;
  readonly mechanism: Mechanism;
  readonly logins: Logins;
  readonly plugin: Plugin | undefined;
  readonly accounting: Accounting;
  readonly authStates: AuthStates;
  readonly projection: Projection;
  /** What a new shared mailbox with no parent starts with. */
  readonly defaultAcl: Acl;
  readonly store: Store;
  readonly site: Site;
  readonly replica: Replica;
}
