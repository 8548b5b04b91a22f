// The gateway can only narrow what the server allows, so its account must give a session no rights but the user's own.

import { astring } from "../imap/index.js";
import { LOOKUP, READ, type Rights, rightsNamed } from "../mailbox/rights.js";
import { encodeUtf7 } from "../mailbox/utf7.js";
import { badConfig, hasCode, type MailrightsError } from "../runtime/errors.js";
import type { Service } from "../service/index.js";
import { withProbeMailbox } from "../service/sync/index.js";
import type { Account, MailSession } from "./account.js";
import { isOk } from "./upstream.js";

/** The server's own answer to MYRIGHTS. Undefined if it gives none. */
export async function rightsThere({ upstream }: MailSession, argument: string): Promise<Rights | undefined> {
  const { responses } = await upstream.ask(`MYRIGHTS ${argument}`);
  const letters = responses.find((each) => /^\* MYRIGHTS /i.test(each))?.match(/ "?(\w*)"?$/)?.[1];
  // `c` and `d` only repeat other letters.
  return letters === undefined ? undefined : rightsNamed([...letters]);
}

export interface Proved {
  /** The server's, once a user has logged in. */
  readonly capabilities: readonly string[];
  readonly syncAccount: string;
}

/**
 * Gives a user one set of rights on an empty mailbox and then another, and looks at each through the gateway's account.
 * Rejects with `config` if the account is unfit, and else with `unavailable`.
 */
export async function proveAccount(service: Service, target: string, account: Account): Promise<Proved> {
  const unfit = (cause: string): MailrightsError =>
    badConfig(`${service.config.file}: gateway.url: ${cause} ${MENDS[account.server]} See docs/gateway.md.`);
  let capabilities: string[] = [];
  const syncAccount = await withProbeMailbox(service, target, account.name, async ({ user, name, grant }) => {
    for (const rights of [LOOKUP, LOOKUP | READ]) {
      await grant(rights);
      const session = await account.open(user).catch((error: unknown) => {
        throw hasCode(error, "denied") ? unfit(`${error.message.replace(/\.?$/, ".")} Check the password.`) : error;
      });
      try {
        const argument = astring(encodeUtf7(session.names.nameOf(name) ?? ""));
        const held = (await rightsThere(session, argument)) ?? rights;
        const reads = isOk((await session.upstream.ask(`EXAMINE ${argument}`)).status);
        if (held & ~rights || (reads && !(rights & READ))) {
          throw unfit(`A session that ${account.name} opens for ${user} has rights that ${user} lacks.`);
        }
        if (held !== rights || (!reads && rights & READ)) {
          throw unfit(`A session that ${account.name} opens for ${user} lacks rights that ${user} has.`);
        }
        capabilities = session.capabilities.split(" ");
        if (!capabilities.includes("UNSELECT")) throw unfit("The server does not offer UNSELECT.");
      } finally {
        await session.upstream.ask("LOGOUT").catch(() => {});
        session.upstream.close();
      }
    }
  });
  return { capabilities, syncAccount };
}

const MENDS = {
  cyrus: "Give the gateway an account of its own, and list it in proxyservers.",
  dovecot: "Give the gateway a master user of its own, whose sessions have acl_user set to the user.",
};
