import type { Rights } from "../../mailbox/rights.js";
import { encodeUtf7 } from "../../mailbox/utf7.js";
import type { Modification } from "../../mailbox/written-rights.js";
import { messageOf } from "../../runtime/errors.js";
import { andThen } from "../../runtime/eventually.js";
import { getAcl, grantableRights, myRights, setAcl } from "../../service/acl/index.js";
import { COMPLETED, completed, NONEXISTENT, type Status } from "../responses.js";
import { mailboxName, type Responder, type RightsCommand } from "../session.js";
import { BadCommand, type Decoder, type MailboxArgument } from "../wire/decoder.js";
import { astring, textAstring } from "../wire/encoder.js";

/** RFC 4314. */
export const aclCommands: Record<"MYRIGHTS" | "GETACL" | "LISTRIGHTS" | "SETACL" | "DELETEACL", RightsCommand> = {
  MYRIGHTS: {
    state: "logged-in",
    run(session, args, login) {
      const written = args.mailbox("a mailbox");
      args.end();
      const rights = myRights(session.service, login.actor, mailboxName(login, written));
      if (rights instanceof Promise) return rights.then((arrived) => answerMyRights(session, written, arrived));
      return answerMyRights(session, written, rights);
    },
  },

  GETACL: {
    state: "logged-in",
    run(session, args, login) {
      const written = args.mailbox("a mailbox");
      args.end();
      const { service } = session;
      return andThen(getAcl(service, login.actor, mailboxName(login, written)), (acl) => {
        const entries = acl.entries.map(({ identifier, rights }) => ` ${textAstring(identifier)} ${rights}`);
        session.send(`* ACL ${astring(encodeUtf7(written.text ?? ""))}${entries.join("")}`);
        return COMPLETED;
      });
    },
  },

  LISTRIGHTS: {
    state: "logged-in",
    async run(session, args, login) {
      const written = args.mailbox("a mailbox");
      const identifier = identifierIn(args);
      args.end();
      const { service } = session;
      const { always, optional } = await grantableRights(service, login.actor, mailboxName(login, written), identifier);
      const rights = [astring(service.notation.format(always)), ...service.notation.format(optional)];
      session.send(`* LISTRIGHTS ${written.echo} ${textAstring(identifier)} ${rights.join(" ")}`);
      return COMPLETED;
    },
  },

  SETACL: {
    state: "logged-in",
    async run(session, args, login) {
      const name = mailboxName(login, args.mailbox("a mailbox"));
      const identifier = identifierIn(args);
      const rights = parseModification(session, args.argument("rights"));
      args.end();
      return completed(await setAcl(session.service, login.actor, name, { identifier, ...rights }));
    },
  },

  DELETEACL: {
    state: "logged-in",
    async run(session, args, login) {
      const name = mailboxName(login, args.mailbox("a mailbox"));
      const identifier = identifierIn(args);
      args.end();
      return completed(await setAcl(session.service, login.actor, name, { identifier, mode: "set", rights: 0 }));
    },
  },
};

function answerMyRights(session: Responder, written: MailboxArgument, rights: Rights | undefined): Status {
  if (rights === undefined) return NONEXISTENT;
  session.send(`* MYRIGHTS ${written.echo} ${session.service.notation.format(rights)}`);
  return COMPLETED;
}

/** RFC 4314 section 3.1: an unknown right gets BAD. */
function parseModification({ service }: Responder, text: string): Modification {
  const mode = text.startsWith("+") ? "add" : text.startsWith("-") ? "remove" : "set";
  try {
    return { mode, rights: service.notation.parse(mode === "set" ? text : text.slice(1)) };
  } catch (error) {
    throw new BadCommand(messageOf(error));
  }
}

/** RFC 4314 section 3: an empty identifier gets BAD. */
function identifierIn(args: Decoder): string {
  const identifier = args.textArgument("an identifier");
  if (identifier === "") throw new BadCommand("Expected an identifier");
  return identifier;
}
