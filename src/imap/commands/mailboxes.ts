import { encodeUtf7 } from "../../mailbox/utf7.js";
import { MailrightsError } from "../../runtime/errors.js";
import { andThen } from "../../runtime/eventually.js";
import { myRights } from "../../service/acls.js";
import { createMailbox, deleteMailbox } from "../../service/mailboxes.js";
import { renameMailbox } from "../../service/rename.js";
import { subscribe, unsubscribe } from "../../service/subscriptions.js";
import { COMPLETED } from "../responses.js";
import { type Command, type Login, mailboxName } from "../session.js";
import type { MailboxArgument } from "../wire/decoder.js";
import { quoted } from "../wire/encoder.js";

function onMailbox(useCase: typeof subscribe): Command {
  return {
    state: "logged-in",
    async run(session, args, login) {
      const name = mailboxName(login, args.mailbox("a mailbox"));
      args.end();
      await useCase(session.service, login.actor, name);
      return COMPLETED;
    },
  };
}

export const mailboxCommands: Record<string, Command> = {
  CREATE: {
    state: "logged-in",
    async run(session, args, login) {
      const written = args.mailbox("a mailbox");
      // Cyrus's admins may name a partition for the mail, of which there is none.
      if (!args.atEnd) args.argument("a partition");
      args.end();
      await createMailbox(session.service, login.actor, newName(login, written));
      return COMPLETED;
    },
  },

  RENAME: {
    state: "logged-in",
    async run(session, args, login) {
      const from = mailboxName(login, args.mailbox("a mailbox"));
      const to = args.mailbox("a new name");
      args.end();
      await renameMailbox(session.service, login.actor, from, newName(login, to));
      return COMPLETED;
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
      // As in Cyrus, someone without an INBOX has no personal namespace.
      return andThen(myRights(session.service, actor, namespace.inbox?.name ?? ""), (rights) => {
        session.send(`* NAMESPACE ${(rights === undefined ? described.with(0, "NIL") : described).join(" ")}`);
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
  throw new MailrightsError("invalid", "Invalid mailbox name. Write it in modified UTF-7, without % or ^");
}
