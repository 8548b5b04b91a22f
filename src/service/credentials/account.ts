import type { Peer } from "../../login/contract.js";
import { PasswdFile } from "../../login/passwd-file.js";
import { silentLog } from "../../runtime/log.js";
import type { Service } from "../service.js";

const files = new WeakMap<Service, PasswdFile>();

/**
 * Text that changes when a user's password or account does, as far as that can be told without the password.
 * Undefined if the password file bars the user, or the peer. It holds the stored password: keep only a keyed hash of it.
 */
export async function stateOfAccount(service: Service, user: string, peer: Peer): Promise<string | undefined> {
  const { mechanism } = service;
  const file = passwdFileOf(service);
  if (file && !(await file.admits(user, peer))) return undefined;
  const exists = mechanism.hasAccount ? await mechanism.hasAccount(user) : (await mechanism.user(user)) !== undefined;
  return JSON.stringify([file?.current().entries.get(user)?.password, exists]);
}

/** The logins' own reader has reported its faults. This one checks no password, so it holds nothing to close. */
function passwdFileOf(service: Service): PasswdFile | undefined {
  const path = service.config.login.passwd_file;
  if (path !== undefined && !files.has(service)) {
    files.set(service, new PasswdFile(path, (name) => service.identifiers.user(name), silentLog));
  }
  return files.get(service);
}
