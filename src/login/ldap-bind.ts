import { ResultCodeError } from "ldapts";
import {
  type Connection,
  findUser,
  idOf,
  OddEntry,
  Pool,
  printable,
  reasonOf,
  Searcher,
  searchPool,
  spellUser,
  userSettings,
  warnOfClearText,
  whyDisabled,
} from "../../mechs/pts/ldap/index.js";
import type { Config } from "../config/schema.js";
import type { Log } from "../runtime/log.js";
import type { PasswordSource } from "./contract.js";

/**
 * The results that refuse one account (RFC 4511 appendix A): invalidCredentials, and those with which 389 Directory
 * Server and FreeIPA answer for an account that is locked (19), has no password (48) or is disabled (53).
 */
const REFUSALS = new Set([49, 19, 48, 53]);

const LONGEST_WAIT = 60_000;

/** Checks a password by finding the user as the `ldap` module does, then binding as that entry. */
export async function ldapBind(config: Config, log: Log): Promise<PasswordSource> {
  const searches = searchPool(config, log);
  // A bind changes whose eyes a connection sees with, so these never carry a search.
  const binds = new Pool(config, log);
  warnOfClearText(searches, log);
  const settings = userSettings(config);
  // Time for a kept connection and then each server to stay silent, and for the answer after that.
  const deadline = Math.min(config.ldap_timeout * (config.ldap_uri.length + 2), LONGEST_WAIT);
  const lookUp = () => ({ signal: AbortSignal.timeout(deadline), trace });
  const trace = (step: string): void => log.debug({ step }, "LDAP login");

  async function accepts(connection: Connection, dn: string, password: string): Promise<boolean> {
    try {
      await connection.bind(dn, password);
      return true;
    } catch (error) {
      if (!(error instanceof ResultCodeError && REFUSALS.has(error.code))) throw error;
      log.debug({ dn, reason: reasonOf(error) }, "LDAP bind refused");
      return false;
    }
  }

  return {
    async verify(given, password) {
      // RFC 4513 section 5.1.2: a bind with no password succeeds, as anonymous. To a server in C, NUL ends it.
      if (password === "" || password.includes("\0")) return "wrong";
      const name = spellUser(config, given);
      if (name === undefined) return "unknown";
      const user = await searches.run(lookUp(), (connection) =>
        findUser(new Searcher(connection, config, trace), settings, name).catch((error) => {
          if (!(error instanceof OddEntry)) throw error;
          log.warn({ user: name, reason: printable(error.message) }, "LDAP login refused");
          return "odd" as const;
        }),
      );
      if (!user) return "unknown";
      if (user === "odd") return "wrong";
      const proven = await binds.run(lookUp(), (connection) => accepts(connection, user.dn, password));
      if (!proven) return "wrong";
      // The server has had its say on a lock, and may just have lifted one that ran out.
      if (whyDisabled(user.entry, true)) return "wrong";
      return { user: user.name, source: "ldap", entryId: idOf(config, user.entry) };
    },
    close() {
      searches.close();
      binds.close();
    },
  };
}
