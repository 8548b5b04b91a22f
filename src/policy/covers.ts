import { isDeepStrictEqual } from "node:util";
import { inNetworks, type Network, parseNetwork } from "../engine/address.js";
import type { Criteria, Identity } from "../engine/criteria.js";

/** Whether `wide` matches everyone whom `narrow` matches. It may miss a case, but it never invents one. */
export function covers(wide: Criteria, narrow: Criteria): boolean {
  if ("Identity" in wide && "Any" in wide.Identity) return true;
  if ("AnyOf" in narrow) return narrow.AnyOf.every((term) => covers(wide, term));
  if ("AllOf" in wide) return wide.AllOf.every((term) => covers(term, narrow));
  if ("AnyOf" in wide && wide.AnyOf.some((term) => covers(term, narrow))) return true;
  if ("AllOf" in narrow) return narrow.AllOf.some((term) => covers(wide, term));
  if ("Not" in wide && "Not" in narrow) return covers(narrow.Not, wide.Not);
  return "Identity" in wide && "Identity" in narrow && coversIdentity(wide.Identity, narrow.Identity);
}

function coversIdentity(wide: Identity, narrow: Identity): boolean {
  if (isDeepStrictEqual(wide, narrow)) return true;
  if ("Authenticated" in wide) return "Individual" in narrow;
  if ("Attribute" in wide && "Attribute" in narrow) {
    return Object.entries(wide.Attribute).every(([name, value]) => narrow.Attribute[name] === value);
  }
  const [outer, inner] = [networksOf(wide), networksOf(narrow)];
  const inside = ([base, bits]: Network): boolean =>
    outer.some((block) => block[1] <= bits && inNetworks(base, [block]));
  return inner.length > 0 && inner.every(inside);
}

function networksOf(identity: Identity): Network[] {
  if ("Machine" in identity) return [parseNetwork(identity.Machine)];
  return "MachineSet" in identity ? identity.MachineSet.map(parseNetwork) : [];
}
