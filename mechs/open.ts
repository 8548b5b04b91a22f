import type { Config } from "../src/config/schema.js";
import type { Log } from "../src/runtime/log.js";
import type { Mechanism } from "./contract.js";
import type { Memberships } from "./mboxgroups.js";

/** The mechanism that `auth_mech` names. The others are not loaded. */
export async function openMechanism(config: Config, site: { memberships: Memberships; log: Log }): Promise<Mechanism> {
  switch (config.auth_mech) {
    case "mboxgroups":
      return (await import("./mboxgroups.js")).mboxgroups(site.memberships, config);
    case "unix":
      return (await import("./unix/mechanism.js")).unix(config, site.log);
    case "krb5":
      return (await import("./krb5/mechanism.js")).krb5(config);
    case "pts":
      return (await import("./pts/open.js")).openPts(config, site.log);
  }
}
