// Where rights depend on the address, a few addresses stand for all.
import { type Identity, identitiesIn } from "../../engine/criteria.js";
import type { Policy } from "../../policy/index.js";
import { makesAdmins } from "./people.js";

/** In the prefix that RFC 6666 discards, so it is in none of a site's networks. */
const ELSEWHERE = "100::1";
const MOST_PROBES = 32;

/** An address in each network that the tests name, and one outside them all. None if they name none. */
export function probesOf(tests: readonly Identity[]): string[] {
  const networks = tests.flatMap((each) =>
    "Machine" in each ? [each.Machine] : "MachineSet" in each ? each.MachineSet : [],
  );
  const addresses = new Set(networks.map((network) => network.replace(/\/\d+$/, "")));
  return addresses.size > 0 ? [...[...addresses].slice(0, MOST_PROBES), ELSEWHERE] : [];
}

/** The same for all the networks that the maps name for mailboxes and admins. */
export function policyProbes({ defined }: Policy): string[] {
  const rules = [...defined].flatMap(([resource, acl]) => {
    if (/^mailbox(\/|$)/.test(resource)) return acl;
    return /^service(\/|$)/.test(resource) ? acl.filter(makesAdmins) : [];
  });
  return probesOf(rules.flatMap(({ criteria }) => identitiesIn(criteria)));
}
