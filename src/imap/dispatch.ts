import type { Eventually } from "../runtime/eventually.js";
import { hasEnded, loginEnded } from "../service/index.js";
import { COMMANDS } from "./commands/table.js";
import { type Status, statusOf } from "./responses.js";
import type { Session } from "./session.js";
import type { Decoder } from "./wire/decoder.js";

/** Runs the command that follows the tag. It never throws or rejects. */
export function dispatch(session: Session, args: Decoder): Eventually<Status> {
  try {
    const status = run(session, args);
    return typeof status === "string" ? status : status.catch((error) => statusOf(error, session.service.log));
  } catch (error) {
    return statusOf(error, session.service.log);
  }
}

function run(session: Session, args: Decoder): Eventually<Status> {
  const name = args.sp("a command").atom("a command");
  const command = COMMANDS.get(name) ?? COMMANDS.get(name.toUpperCase());
  if (!command) return "BAD Unrecognized command";
  const { login } = session;
  if (login && hasEnded(login.actor) && name.toUpperCase() !== "LOGOUT") {
    // A client that only keeps its connection alive would never find out that it has to log in again.
    if (name.toUpperCase() === "NOOP") {
      session.send("* BYE This login has ended");
      session.afterwards("close");
    }
    throw loginEnded();
  }
  switch (command.state) {
    case "any":
      return command.run(session, args);
    case "before-login":
      return login ? "BAD Already logged in" : command.run(session, args);
    default:
      if (!login) return "BAD Please log in first";
      if (command.state === "selected" && !login.selected) return "BAD Please select a mailbox first";
      return command.run(session, args, login);
  }
}
