import { readFileSync } from "node:fs";
import { parse, stringify } from "smol-toml";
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
  const record = ask("user");
  /** Without the ids, which each server makes anew. */
  const user = async (...args) => {
    const found = await record(...args);
    return found && { ...found, id: undefined, groupIds: undefined };
  };
  const lookUp = { signal: new AbortController().signal, trace() {} };
  const roster = () => module.catalogue.roster(lookUp);
  const groupRecord = (name) => module.catalogue.group(name, lookUp);
  const groups = async (name) => (await user(name)).groups;
  return {
    module,
    steps,
    lookUp,
    record,
    roster,
    groupRecord,
    user,
    groups,
    group: ask("group"),
    members: ask("members"),
  };
}

/** `(user, password) => answer`, until the test ends. */
export async function openLogin(options, log = silentLog) {
  const source = await ldapBind(configOf(options), log);
  onTestFinished(() => source.close());
  return async (user, password) => {
    const answer = await source.verify(user, password, { address: "127.0.0.1", protocol: "imap" });
    return typeof answer === "string" ? answer : { ...answer, entryId: undefined };
  };
}

export const failure = (pattern) => ({ code: "unavailable", message: expect.stringMatching(pattern) });

/** A config from contrib/ldap, for a directory whose suffix is another than the sample's. */
export function sample(name, suffix = "dc=example,dc=org") {
  const text = readFileSync(new URL(`../../../contrib/ldap/${name}.toml`, import.meta.url), "utf8");
  const { imap, ...options } = parse(text.replace(/dc=example,dc=org/gi, suffix));
  return options;
}
