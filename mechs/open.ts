import type { Config } from "../src/config/schema.js";
import type { Log } from "../src/runtime/log.js";
import type { Mechanism } from "./contract.js";
import type { Memberships } from "./mboxgroups.js";

/** The mechanism that `auth_mech` names. The others are not loaded. */
export async function openMechanism(config: Config, site: { memberships: Memberships; log: Log }): Promise<Mechanism> {
  switch (config.auth_mech) {
    case "mboxgroups":
      return (await import("./mboxgroups.js")).mboxgroups(site.memberships, config);
  }
}
