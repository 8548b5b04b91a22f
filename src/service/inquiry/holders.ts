import type { UserRecord } from "../../../mechs/contract.js";
import { Subject } from "../../engine/auth-info.js";
import { runRules } from "../../engine/compile.js";
import type { Identity } from "../../engine/criteria.js";
import { ANONYMOUS, ANYONE, GROUP, isGroup, isUser } from "../../mailbox/identifiers.js";
import type { Rights } from "../../mailbox/rights.js";
import type { Mailbox } from "../../mailbox/tree.js";
import type { Actor, Standing } from "../authority/actor.js";
import { actorFor } from "../questions.js";
import type { Service } from "../service.js";

/** In the prefix that RFC 6666 discards, so it is in none of a site's networks. */
const ELSEWHERE = "100::1";
const MOST_PROBES = 32;

/** The standing of a holder (see `Audience`). One who is no user is played by `anyone`, a name that nobody has. */
export function standingOf(service: Service, holder: string, domain: string, ip?: string): Standing {
  const { standings } = service.authority;
  if (holder === ANONYMOUS || isUser(holder)) return standings.of(actorFor(service, { user: holder, ip }));
  const stranger = standings.of(actorFor(service, { user: ANONYMOUS, ip }));
  const name = domain === "" ? ANYONE : `${ANYONE}@${domain}`;
  const actor: Actor = { kind: "user", name, login: name, peer: stranger.actor.peer };
  return standings.withRecord({ ...stranger, actor }, { name, groups: groupsOf(holder) });
}

/** The same person at another address. */
export function standingAt({ authority }: Service, standing: Standing, address: string): Standing {
  const { actor } = standing;
  const record: UserRecord = standing.record ?? { name: actor.name, groups: [] };
  return authority.standings.withRecord({ ...standing, actor: { ...actor, peer: { ...actor.peer, address } } }, record);
}

/** An address in each network that the conditions name, and one outside them all. None if they name none. */
export function probesOf(conditions: readonly Identity[]): string[] {
  const networks = conditions.flatMap((each) =>
    "Machine" in each ? [each.Machine] : "MachineSet" in each ? each.MachineSet : [],
  );
  const addresses = new Set(networks.map((network) => network.replace(/\/\d+$/, "")));
  return addresses.size > 0 ? [...[...addresses].slice(0, MOST_PROBES), ELSEWHERE] : [];
}

/** What a mailbox's ACL says of one identifier. It uses no membership and no policy, so it gives none away. */
export function rightsByAcl({ authority }: Service, holder: string, { acl, owner }: Mailbox): Rights {
  const { projection } = authority.rulebook;
  const identities = holder === ANONYMOUS ? [] : [{ identity: isUser(holder) ? holder : ANYONE, context: "question" }];
  const rights = runRules(projection.entryRules(acl), new Subject({ identities, groups: groupsOf(holder) }), 0);
  return holder === owner ? rights | projection.ownerRights : rights;
}

function groupsOf(holder: string): string[] {
  return isGroup(holder) ? [holder.slice(GROUP.length)] : [];
}
