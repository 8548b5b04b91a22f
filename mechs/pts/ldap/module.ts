import type { Config } from "../../../src/config/schema.js";
import type { Log } from "../../../src/runtime/log.js";
import type { UserRecord } from "../../contract.js";
import type { LookUp, PtsModule } from "../contract.js";
import { attributesOf, mappedAttributes } from "./attributes.js";
import { findGroup, spellGroup } from "./groups.js";
import { membersOf } from "./members.js";
import { groupsOf, membershipAttributes } from "./membership.js";
import { searchPool } from "./pool.js";
import { Searcher } from "./searcher.js";
import { type Settings, settingsOf } from "./settings.js";
import { findUser, spellUser } from "./users.js";

/** `pts_module = "ldap"`. It checks the options now, and connects at the first look-up. */
export async function ldapModule(config: Config, log: Log): Promise<PtsModule> {
  const pool = searchPool(config, log);
  const settings = settingsOf(config);
  const ask = <T>(lookUp: LookUp, work: (searcher: Searcher) => Promise<T>): Promise<T> =>
    pool.run(lookUp, (connection) => work(new Searcher(connection, config, lookUp.trace)));
  return {
    user: (name, lookUp) => ask(lookUp, (searcher) => recordOf(searcher, settings, name)),
    group: (name, lookUp) => ask(lookUp, async (searcher) => (await findGroup(searcher, settings, name))?.name),
    members: (name, lookUp) => ask(lookUp, (searcher) => membersOf(searcher, settings, name)),
    spellUser: (name) => spellUser(config, name),
    spellGroup,
    close: () => pool.close(),
    managedIn: "the LDAP directory",
    ...(!settings.memberFilter && {
      membersCaveat:
        `A group's members are read from its ${config.ldap_groupmember_attribute} and a user's groups from ` +
        `their ${settings.memberAttribute}, so someone who has only the latter is not listed.`,
    }),
  };
}

async function recordOf(searcher: Searcher, settings: Settings, asked: string): Promise<UserRecord | undefined> {
  const mappings = settings.config.ldap_attributes;
  const wanted = [...membershipAttributes(settings), ...mappedAttributes(mappings)];
  const user = await findUser(searcher, settings, asked, wanted);
  if (!user) return undefined;
  const groups = await groupsOf(searcher, settings, user);
  return { name: user.name, ...groups, attributes: attributesOf(user.entry, mappings, searcher.trace) };
}
