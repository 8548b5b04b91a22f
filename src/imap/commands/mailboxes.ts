import { encodeUtf7 } from "../../mailbox/utf7.js";
import { invalid, MailrightsError } from "../../runtime/errors.js";
import { andThen } from "../../runtime/eventually.js";
import { hasInbox } from "../../service/acl/index.js";
import { isAdministrator } from "../../service/auth/index.js";
import { createMailbox, deleteMailbox, renameMailbox, subscribe, unsubscribe } from "../../service/mailboxes/index.js";
import { COMPLETED, completed } from "../responses.js";
import { type Command, type Login, mailboxName } from "../session.js";
import { BadCommand, type MailboxArgument } from "../wire/decoder.js";
import { quoted } from "../wire/encoder.js";

function onMailbox(useCase: typeof subscribe): Command {
  return {
    state: "logged-in",
    async run(session, args, login) {
      const name = mailboxName(login, args.mailbox("a mailbox"));
      args.end();
      return completed(await useCase(session.service, login.actor, name));
    },
  };
}

export const mailboxCommands: Record<string, Command> = {
  CREATE: {
    state: "logged-in",
    async run(session, args, login) {
      const written = args.mailbox("a mailbox");
      // Cyrus's admins may name a partition for the mail, of which there is none.
      const partition = args.atEnd ? undefined : args.argument("a partition");
      args.end();
      if (partition !== undefined && !(await isAdministrator(session.service, login.actor))) {
        throw new BadCommand("Put a name that has a space in quotes");
      }
      return completed(await createMailbox(session.service, login.actor, newName(login, written)));
    },
  },

  RENAME: {
    state: "logged-in",
    async run(session, args, login) {
      const from = mailboxName(login, args.mailbox("a mailbox"));
      const to = args.mailbox("a new name");
      args.end();
      return completed(await renameMailbox(session.service, login.actor, from, newName(login, to)));
    },
  },

  DELETE: onMailbox(deleteMailbox),
  SUBSCRIBE: onMailbox(subscribe),
  UNSUBSCRIBE: onMailbox(unsubscribe),

  NAMESPACE: {
    state: "logged-in",
    run(session, args, { actor, namespace }) {
      args.end();
      const described = namespace.prefixes.map(
        (prefix) => `((${quoted(encodeUtf7(prefix))} "${namespace.separator}"))`,
      );
      // As in Cyrus, an admin without an INBOX has no personal namespace.
      return andThen(hasInbox(session.service, actor, namespace.inbox?.name ?? ""), (has) => {
        session.send(`* NAMESPACE ${(has ? described : described.with(0, "NIL")).join(" ")}`);
        return COMPLETED;
      });
    },
  },
};

/** Cyrus refuses `%` and `^`, and a name with either cannot be told from a pattern, or from a dot. */
function newName(login: Login, { text }: MailboxArgument): string {
  // RFC 3501 section 6.3.3: a separator at the end only declares that children will follow.
  const name = mailboxName(login, { text: text?.endsWith(login.namespace.separator) ? text.slice(0, -1) : text });
  if (name !== "" && !/[%^]/.test(name)) return name;
  if (name === "" && !login.namespace.inbox) throw new MailrightsError("denied", "Permission denied");
  throw invalid("Invalid mailbox name. Write it in modified UTF-7, without % or ^");
}
