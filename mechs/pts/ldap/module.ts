import type { Config } from "../../../src/config/schema.js";
import { messageOf } from "../../../src/runtime/errors.js";
import type { Log } from "../../../src/runtime/log.js";
import type { CatalogueModule, LookUp, PtsModule } from "../contract.js";
import { diagnose } from "./diagnosis.js";
import { OddEntry } from "./entry.js";
import { findGroup, spellGroup } from "./groups.js";
import { membersOf } from "./members.js";
import { lookUpUser } from "./membership.js";
import { type Pool, printable, reasonOf, searchPool, warnOfClearText } from "./pool.js";
import { readRoster } from "./roster.js";
import { groupWithId, searchNames, userWithId } from "./search.js";
import { Searcher } from "./searcher.js";
import { settingsOf } from "./settings.js";
import { spellUser, userOfPrincipal } from "./users.js";

/** `pts_module = "ldap"`. It checks the options now, and connects at the first look-up. */
export async function ldapModule(
  config: Config,
  log: Log,
): Promise<PtsModule & { readonly catalogue: CatalogueModule }> {
  // Reports have connections of their own, so that logins and decisions never wait behind one.
  const [pool, reports] = [searchPool(config, log), searchPool(config, log)];
  warnOfClearText(pool, log);
  const settings = settingsOf(config);
  const ask = <T>(way: Pool, lookUp: LookUp, work: (searcher: Searcher) => Promise<T>): Promise<T> =>
    way.run(lookUp, (connection) => work(new Searcher(connection, config, lookUp.trace)));
  const catalogue: CatalogueModule = {
    group: (name, lookUp) => ask(pool, lookUp, (searcher) => findGroup(searcher, settings, name)),
    nameOf: (kind, id, lookUp) =>
      ask(reports, lookUp, (searcher) => (kind === "user" ? userWithId : groupWithId)(searcher, settings, id)),
    roster: (lookUp) =>
      reports.run(lookUp, (connection) =>
        readRoster(new Searcher(connection, config, lookUp.trace), settings).catch((error) => {
          if (connection.closed) throw error;
          log.warn({ reason: reasonOf(error) }, "cannot read the LDAP directory whole, so reports look each member up");
          // Searches of the reading may still be under way on it.
          connection.close();
          return undefined;
        }),
      ),
    userOfPrincipal: (principal, name, lookUp) =>
      ask(pool, lookUp, async (searcher) => {
        try {
          return (await userOfPrincipal(searcher, settings, principal, name))?.name;
        } catch (error) {
          if (!(error instanceof OddEntry)) throw error;
          log.warn({ principal, reason: printable(error.message) }, "Kerberos ticket refused");
          return undefined;
        }
      }),
    search: (prefix, domain, limit, lookUp) =>
      ask(reports, lookUp, (searcher) => searchNames(searcher, settings, prefix, domain, limit)),
    check: (lookUp) =>
      ask(reports, lookUp, (searcher) => diagnose(searcher, settings)).catch((error) => [messageOf(error)]),
  };
  return {
    catalogue,
    user: (name, lookUp) => ask(pool, lookUp, (searcher) => lookUpUser(searcher, settings, name)),
    group: async (name, lookUp) => (await catalogue.group(name, lookUp))?.name,
    members: (name, lookUp) => ask(reports, lookUp, (searcher) => membersOf(searcher, settings, name)),
    spellUser: (name) => spellUser(config, name),
    spellGroup,
    close() {
      pool.close();
      reports.close();
    },
    managedIn: "the LDAP directory",
  };
}
