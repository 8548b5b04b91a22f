// Every command that a logged-in client can give, with the rights that it needs (RFC 4314 section 4). What is not here
// is neither advertised nor passed on.

import { aclCommands, groupCommands } from "../../imap/index.js";
import { DELETE_MESSAGE, EXPUNGE, INSERT, LOOKUP, READ } from "../../mailbox/rights.js";
import { managesGroups, type Service } from "../../service/index.js";
import type { GatewayCommand } from "../call.js";
import { append } from "./append.js";
import { create, remove, rename } from "./changes.js";
import { capability, enable, id, logout } from "./general.js";
import { getQuota, getQuotaRoot, list, status, subscribe, unsubscribe } from "./mailboxes.js";
import { copy, expunge, fetch, idle, plain, search, sort, store, thread } from "./messages.js";
import { asking, askingOfMailbox, changingAcl, changingGroup } from "./rights.js";
import { close, select } from "./select.js";

const reading = { onSelected: READ };
const byNumber = { ...reading, takesUid: true };

export const GATEWAY_COMMANDS: ReadonlyMap<string, GatewayCommand> = new Map(
  Object.entries<GatewayCommand>({
    CAPABILITY: { run: capability },
    ID: { run: id },
    LOGOUT: { run: logout },
    NOOP: { run: plain },
    NAMESPACE: { run: plain },
    ENABLE: { run: enable, capability: "ENABLE" },
    IDLE: { run: idle, capability: "IDLE" },

    // Their answers show only what the user has `l` on, and a STATUS in them takes `r`.
    LIST: { run: list },
    LSUB: { run: list },
    SUBSCRIBE: { run: subscribe, onNamed: LOOKUP },
    UNSUBSCRIBE: { run: unsubscribe },
    STATUS: { run: status, onNamed: READ },
    GETQUOTAROOT: { run: getQuotaRoot, onNamed: READ, capability: "QUOTA" },
    GETQUOTA: { run: getQuota, onNamed: READ, capability: "QUOTA" },
    SELECT: { run: select, onNamed: READ },
    EXAMINE: { run: select, onNamed: READ },
    APPEND: { run: append, onNamed: INSERT },

    CHECK: { ...reading, run: plain },
    // Without `e`, it expunges nothing.
    CLOSE: { ...reading, run: close },
    UNSELECT: { ...reading, run: close },
    // Without `s`, it sets no \Seen.
    FETCH: { ...byNumber, run: fetch },
    // Each flag takes its own right: `s`, `t` or `w`.
    STORE: { ...byNumber, run: store },
    SEARCH: { ...byNumber, run: search },
    SORT: { ...byNumber, run: sort, capability: "SORT" },
    THREAD: { ...byNumber, run: thread, capability: "THREAD=" },
    COPY: { ...byNumber, run: copy, onNamed: INSERT },
    MOVE: { ...byNumber, run: copy, onSelected: READ | DELETE_MESSAGE | EXPUNGE, onNamed: INSERT, capability: "MOVE" },
    EXPUNGE: { ...byNumber, run: expunge, onSelected: READ | EXPUNGE },

    // The service's own rules decide these, as on every other interface.
    CREATE: { run: create },
    RENAME: { run: rename },
    DELETE: { run: remove },
    MYRIGHTS: { run: askingOfMailbox(aclCommands.MYRIGHTS) },
    GETACL: { run: askingOfMailbox(aclCommands.GETACL) },
    LISTRIGHTS: { run: askingOfMailbox(aclCommands.LISTRIGHTS) },
    SETACL: { run: changingAcl(aclCommands.SETACL) },
    DELETEACL: { run: changingAcl(aclCommands.DELETEACL) },
    GETUSERGROUP: { run: asking(groupCommands.GETUSERGROUP) },
    SETUSERGROUP: { run: changingGroup(groupCommands.SETUSERGROUP) },
    UNSETUSERGROUP: { run: changingGroup(groupCommands.UNSETUSERGROUP) },
  }),
);

const OWN = "IMAP4rev1 LITERAL+ ID ACL RIGHTS=kxten";

/** The gateway reads the commands and arguments of these, and offers each if the server does. */
const PASSED_ON = `NAMESPACE UNSELECT CHILDREN IDLE ENABLE UIDPLUS MOVE CONDSTORE QRESYNC SORT SORT=DISPLAY
  THREAD=ORDEREDSUBJECT THREAD=REFERENCES THREAD=REFS ESEARCH BINARY MULTIAPPEND LIST-EXTENDED LIST-STATUS SPECIAL-USE
  CREATE-SPECIAL-USE STATUS=SIZE QUOTA`.split(/\s+/);

export function capabilitiesBefore(service: Service, server: readonly string[]): string {
  return [
    OWN,
    ...(managesGroups(service) ? ["XUSERGROUPS"] : []),
    ...PASSED_ON.filter((each) => server.includes(each)),
  ].join(" ");
}
