// Logins in the password file. These are the system's alone, and need no store.
import type { Config } from "../config/schema.js";
import type { Attributes } from "../engine/auth-info.js";
import { addLogin, removeLogin, setPassword } from "../login/passwd-edit.js";
import type { Spell } from "../login/passwd-format.js";
import { MailrightsError } from "../runtime/errors.js";
import type { Log } from "../runtime/log.js";
import { openNaming } from "./open.js";

/** Each resolves to the user's canonical name. */
export function addUser(
  config: Config,
  log: Log,
  user: string,
  password: string,
  attributes: Attributes,
): Promise<string> {
  return editLogins(config, log, user, (file, spell) => addLogin(file, user, password, attributes, spell));
}

export function changePassword(config: Config, log: Log, user: string, password: string): Promise<string> {
  return editLogins(config, log, user, (file, spell) => setPassword(file, user, password, spell));
}

export function removeUser(config: Config, log: Log, user: string): Promise<string> {
  return editLogins(config, log, user, (file, spell) => removeLogin(file, user, spell));
}

async function editLogins(
  config: Config,
  log: Log,
  user: string,
  edit: (file: string, spell: Spell) => Promise<void>,
): Promise<string> {
  const file = config.login.passwd_file;
  if (file === undefined) {
    throw new MailrightsError("config", `${config.file}: login.passwd_file is not set. Add it under [login].`);
  }
  const { identifiers, mechanism } = await openNaming(config, log);
  try {
    await edit(file, (name) => identifiers.user(name));
    return identifiers.user(user) ?? user;
  } finally {
    await mechanism.close?.();
  }
}
