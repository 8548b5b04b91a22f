import { stringify } from "smol-toml";
import { expect, onTestFinished } from "vitest";
import { ldapModule } from "../../../mechs/pts/ldap/module.js";
import { parseConfig } from "../../../src/config/load.js";
import { ldapBind } from "../../../src/login/ldap-bind.js";
import { silentLog } from "../../../src/runtime/log.js";

export const configOf = (options) => parseConfig(stringify(options), "/etc/mailrights/mailrights.toml");

/** The module, until the test ends. `steps` gathers its trace. */
export async function openModule(options, log = silentLog) {
  const module = await ldapModule(configOf(options), log);
  onTestFinished(() => module.close());
  const steps = [];
  const ask =
    (method) =>
    (name, signal = new AbortController().signal) =>
      module[method](name, { signal, trace: (step) => steps.push(step) });
  const user = ask("user");
  const groups = async (name) => (await user(name)).groups;
  return { module, steps, user, groups, group: ask("group"), members: ask("members") };
}

/** `(user, password) => answer`, until the test ends. */
export async function openLogin(options, log = silentLog) {
  const source = await ldapBind(configOf(options), log);
  onTestFinished(() => source.close());
  return (user, password) => source.verify(user, password, { address: "127.0.0.1", protocol: "imap" });
}

export const failure = (pattern) => ({ code: "unavailable", message: expect.stringMatching(pattern) });
