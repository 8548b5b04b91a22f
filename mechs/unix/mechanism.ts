import type { Config } from "../../src/config/schema.js";
import { andThen } from "../../src/runtime/eventually.js";
import type { Log } from "../../src/runtime/log.js";
import type { Mechanism } from "../contract.js";
import { grouplessUsers } from "../groupless.js";
import { spellPlainGroup, spellPlainUser } from "../plain-names.js";
import { withComposedGroups } from "./composed.js";
import { fromFiles } from "./from-files.js";
import { fromNss } from "./from-nss.js";
import { openLibc } from "./libc.js";

type Options = Pick<Config, "unix" | "unix_group_enable" | "username_tolower">;

/** Groups from NSS, or from the files under `[unix]`. Any well-spelt name is a user, with or without an account. */
export async function unix(options: Options, log: Log): Promise<Mechanism> {
  const spellUser = (name: string) => spellPlainUser(name, options.username_tolower);
  const source = withComposedGroups(
    options.unix ? fromFiles(options.unix, spellUser, log) : fromNss(await openLibc(), spellUser, log),
  );
  const mechanism = { ...source, spellUser, spellGroup: spellPlainGroup };
  if (options.unix_group_enable) return mechanism;

  // As in Cyrus, a group that exists can still be named in an ACL.
  const user = grouplessUsers();
  return {
    ...mechanism,
    user,
    members: (name) => andThen(source.group(name), (found) => (found ? { users: [], groups: [] } : undefined)),
    membersCaveat: undefined,
    async traceUser(name, trace) {
      trace("unix_group_enable is off, so nobody is in a group.");
      return user(name);
    },
  };
}
