import type { Command } from "../session.js";
import { aclCommands } from "./acl.js";
import { generalCommands } from "./general.js";
import { groupCommands } from "./groups.js";
import { listCommands } from "./list.js";
import { loginCommands } from "./login.js";
import { mailboxCommands } from "./mailboxes.js";
import { messageCommands } from "./messages.js";

export const COMMANDS: ReadonlyMap<string, Command> = new Map(
  [generalCommands, loginCommands, aclCommands, groupCommands, listCommands, mailboxCommands, messageCommands].flatMap(
    (family) => Object.entries(family),
  ),
);
