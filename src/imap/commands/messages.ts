// No mail is stored. These check rights and answer as for an empty mailbox, so that clients reach their sharing dialog.
import { ANNOTATE, DELETE_MESSAGE, EXPUNGE, INSERT, READ, type Rights, SEEN, WRITE } from "../../mailbox/rights.js";
import { andThen, type Eventually } from "../../runtime/eventually.js";
import { openMailbox } from "../../service/acl/index.js";
import { COMPLETED, type Status } from "../responses.js";
import { type Command, type Login, mailboxName, type Session } from "../session.js";
import { BadCommand, type Decoder } from "../wire/decoder.js";

export const NO_MAIL: Status = "NO [CANNOT] mailrights holds rights to mailboxes, and stores no mail";

/** With none of these, a mailbox opens for reading only. */
export const MODIFYING = SEEN | WRITE | INSERT | DELETE_MESSAGE | EXPUNGE | ANNOTATE;
const FLAGS = Object.entries({ "\\Answered \\Flagged \\Draft": WRITE, "\\Deleted": DELETE_MESSAGE, "\\Seen": SEEN });
const STATUS_ITEMS = new Map(Object.entries({ MESSAGES: 0, RECENT: 0, UNSEEN: 0, UIDNEXT: 1, UIDVALIDITY: 1 }));

function flagsFor(rights: Rights): string {
  return FLAGS.flatMap(([flags, needed]) => (rights & needed ? flags : [])).join(" ");
}

function selectCommand(examine: boolean): Command {
  return {
    state: "logged-in",
    run(session, args, login) {
      const name = mailboxName(login, args.mailbox("a mailbox"));
      args.end();
      login.selected = undefined;
      return andThen(openMailbox(session.service, login.actor, name, READ), (rights) => {
        const readOnly = examine || !(rights & MODIFYING);
        login.selected = { name, readOnly };
        session.send("* 0 EXISTS");
        session.send("* 0 RECENT");
        session.send(`* FLAGS (${flagsFor(MODIFYING)})`);
        session.send(`* OK [PERMANENTFLAGS (${flagsFor(readOnly ? 0 : rights)})] Ok`);
        session.send("* OK [UIDVALIDITY 1] Ok");
        session.send("* OK [UIDNEXT 1] Ok");
        return `OK [${readOnly ? "READ-ONLY" : "READ-WRITE"}] Completed`;
      });
    },
  };
}

/** Rights are checked again by every command, so that a revocation reaches a mailbox that is already selected. */
function withRights(session: Session, login: Login, needed: Rights, answer: () => Status): Eventually<Status> {
  return andThen(openMailbox(session.service, login.actor, login.selected?.name ?? "", needed), answer);
}

function readSequenceSet(args: Decoder): void {
  const ranges = args.argument("a sequence set").split(",");
  if (!ranges.every((range) => /^([1-9]\d*|\*)(:([1-9]\d*|\*))?$/.test(range))) {
    throw new BadCommand("Expected a sequence set");
  }
}

function onMessages(what: string, answer: Status): Command {
  return {
    state: "selected",
    run(session, args, login) {
      readSequenceSet(args);
      args.skipArguments(what);
      return withRights(session, login, READ, () => answer);
    },
  };
}

/** Those that UID can stand before. */
const byNumber: Record<string, Command> = {
  FETCH: onMessages("what to fetch", COMPLETED),
  STORE: onMessages("flags", NO_MAIL),
  COPY: onMessages("a mailbox", NO_MAIL),
  SEARCH: {
    state: "selected",
    run(session, args, login) {
      args.skipArguments("search criteria");
      return withRights(session, login, READ, () => {
        session.send("* SEARCH");
        return COMPLETED;
      });
    },
  },
};

const unselect: Command = {
  state: "selected",
  run(_session, args, login) {
    args.end();
    // RFC 4314 section 4: without `e`, CLOSE still closes.
    login.selected = undefined;
    return COMPLETED;
  },
};

export const messageCommands: Record<string, Command> = {
  ...byNumber,
  SELECT: selectCommand(false),
  EXAMINE: selectCommand(true),
  CLOSE: unselect,
  UNSELECT: unselect,
  APPEND: { state: "logged-in", run: () => NO_MAIL },

  UID: {
    state: "selected",
    run(session, args, login) {
      const command = byNumber[args.sp("a command").keyword("a command")];
      if (!command) throw new BadCommand("Expected FETCH, SEARCH, STORE or COPY");
      return command.run(session, args, login);
    },
  },

  CHECK: {
    state: "selected",
    run(session, args, login) {
      args.end();
      return withRights(session, login, READ, () => COMPLETED);
    },
  },

  EXPUNGE: {
    state: "selected",
    run(session, args, login) {
      args.end();
      const answer = login.selected?.readOnly
        ? "NO [NOPERM] Permission denied: the mailbox is open for reading only"
        : COMPLETED;
      return withRights(session, login, EXPUNGE, () => answer);
    },
  },

  STATUS: {
    state: "logged-in",
    run(session, args, login) {
      const written = args.mailbox("a mailbox");
      const items = args.sp("status items").list("status items", () => args.keyword("a status item"));
      args.end();
      if (items.length === 0 || !items.every((item) => STATUS_ITEMS.has(item))) {
        throw new BadCommand(`Expected some of ${[...STATUS_ITEMS.keys()].join(", ")}`);
      }
      return andThen(openMailbox(session.service, login.actor, mailboxName(login, written), READ), () => {
        const values = [...new Set(items)].map((item) => `${item} ${STATUS_ITEMS.get(item)}`);
        session.send(`* STATUS ${written.echo} (${values.join(" ")})`);
        return COMPLETED;
      });
    },
  },
};
