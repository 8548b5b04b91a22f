// The IMAP server that holds rights and no mail.

import { Namespace } from "../mailbox/namespace.js";
import type { Listener } from "../net/listen.js";
import { isAdministrator } from "../service/auth/index.js";
import { managesGroups, type Service } from "../service/index.js";
import { type ListenerOptions, listenForImap } from "./server.js";

const ALWAYS = "IMAP4rev1 LITERAL+ ID ACL RIGHTS=kxten NAMESPACE CHILDREN LIST-EXTENDED LIST-MYRIGHTS UNSELECT";

export function startImap(service: Service, options: ListenerOptions): Promise<Listener> {
  const offered = managesGroups(service) ? `${ALWAYS} XUSERGROUPS` : ALWAYS;
  return listenForImap(service, options, "imap", {
    capabilities: () => offered,
    takesAnonymous: true,
    async enter(session, actor) {
      const user = actor.kind === "user" ? actor.name : undefined;
      const namespace = new Namespace(service, { user, isAdmin: await isAdministrator(service, actor) });
      session.logIn({ actor, namespace, selected: undefined });
      return offered;
    },
  });
}
