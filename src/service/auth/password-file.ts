// Logins in the password file. These are the system's alone, and need no store.
import { setTimeout as sleep } from "node:timers/promises";
import type { Config } from "../../config/schema.js";
import type { Attributes } from "../../engine/auth-info.js";
import { addLogin, removeLogin, type Spell, setPassword } from "../../login/index.js";
import { badConfig } from "../../runtime/errors.js";
import type { Log } from "../../runtime/log.js";
import { NOTICED_WITHIN_MS } from "../../runtime/watched-file.js";
import { internalsOf, type Service } from "../access/index.js";
import { openNaming } from "../state/index.js";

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

/** Before it resolves, running servers have had the time to end the user's logins, so the name is free to be used. */
export async function removeUser(config: Config, log: Log, user: string): Promise<string> {
  const removed = await editLogins(config, log, user, (file, spell) => removeLogin(file, user, spell));
  await sleep(NOTICED_WITHIN_MS);
  return removed;
}

async function editLogins(
  config: Config,
  log: Log,
  user: string,
  edit: (file: string, spell: Spell) => Promise<void>,
): Promise<string> {
  const file = config.login.passwd_file;
  if (file === undefined) {
    throw badConfig(`${config.file}: login.passwd_file is not set. Add it under [login].`);
  }
  const { identifiers, mechanism } = await openNaming(config, log);
  try {
    await edit(file, (name) => identifiers.user(name));
    return identifiers.user(user) ?? user;
  } finally {
    await mechanism.close?.();
  }
}

/** The lines of the password file that nobody can log in with. */
export function loginFaults(service: Service): readonly string[] {
  return internalsOf(service).logins.faults?.() ?? [];
}
