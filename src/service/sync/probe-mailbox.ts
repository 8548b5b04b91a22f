// An empty mailbox on a target, on which the gateway sees what its account's sessions may do.

import type { TargetOptions } from "../../config/tables/sync.js";
import { Acl } from "../../mailbox/acl.js";
import { asSpelt, type Identifier } from "../../mailbox/identifier.js";
import type { MailboxName } from "../../mailbox/names.js";
import type { Rights } from "../../mailbox/rights.js";
import { cannot } from "../../runtime/errors.js";
import { type MailServer, openServer, probeFailed, tryAcl } from "../../servers/index.js";
import { internalsOf, type Service } from "../access/index.js";
import { knownUsers } from "../directory/index.js";
import { optionsOf } from "./sync.js";

export interface ProbeMailbox {
  /** One of the server's users. */
  readonly user: Identifier;
  readonly name: MailboxName;
  /** Leaves the user these rights on it, and nobody else any. */
  grant(rights: Rights): Promise<void>;
}

/** Resolves to the name of the sync's own account. */
export async function withProbeMailbox(
  service: Service,
  target: string,
  gatewayAccount: string,
  work: (probe: ProbeMailbox) => Promise<void>,
): Promise<string> {
  const options = optionsOf(service, target);
  const known = (): Iterable<string> => knownUsers(internalsOf(service));
  const server = await openServer(service, options, { known, likely: undefined });
  try {
    const user = await someUser(service, server, known(), [server.account, gatewayAccount], options.server);
    await server.withProbe(user, (place, name) => {
      const grant = async (rights: Rights): Promise<void> => {
        const differing = await tryAcl(server, place, name, Acl.of([{ identifier: user, rights }]));
        if (differing.length > 0)
          throw probeFailed(`The server does not keep the entries for ${differing.join(", ")}.`);
      };
      return work({ user, name, grant });
    });
    return server.account;
  } finally {
    await server.close();
  }
}

/** An admin is no test of what an ordinary user's session may do, so a user with an INBOX there is taken. */
async function someUser(
  { names, identifiers }: Service,
  server: MailServer,
  known: Iterable<string>,
  accounts: readonly string[],
  kind: TargetOptions["server"],
): Promise<Identifier> {
  const isFit = (user: string | undefined): user is Identifier =>
    !!user && identifiers.user(user) === user && !accounts.some((each) => identifiers.user(each) === user);
  if (kind === "cyrus") {
    const owners = (await server.list(""))?.map((found) => server.nameOf(found)?.owner) ?? [];
    return owners.find(isFit) ?? [...known].findLast(isFit) ?? asSpelt("mailrights-probe");
  }
  for (const user of (await server.stores()).filter(isFit)) {
    if (names.inboxOf(user) && (await server.list(user))) return user;
  }
  throw cannot("Dovecot has no user in whose session the gateway's account could be tried.");
}
