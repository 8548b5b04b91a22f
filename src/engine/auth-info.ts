import { hashText } from "../runtime/hash.js";
import { type Address, parseAddress } from "./address.js";

/** Facts about an actor, such as `role`. An attribute may have several values. */
export type Attributes = Readonly<Record<string, readonly string[]>>;

/** Who is asking, in KumoMTA's shape. With no identity, the actor is unauthenticated. */
export interface AuthInfo {
  readonly peer_address?: string | undefined;
  /** `context` says how each identity was established. Rules do not look at it. */
  readonly identities: readonly { readonly identity: string; readonly context: string }[];
  /** Names without the `group:` prefix. */
  readonly groups: readonly string[];
  readonly attributes?: Attributes | undefined;
}

/** What could not be learnt of a subject. A Deny that depends on it applies, and an Allow does not. */
export interface Doubts {
  /** Groups that they may or may not be in. */
  readonly groups?: readonly string[] | "any" | undefined;
  /** Names that they had, or may have. */
  readonly identities?: readonly string[] | undefined;
  readonly attributes?: boolean | undefined;
}

/** An AuthInfo, indexed for matching. */
export class Subject {
  readonly info: AuthInfo;
  readonly address: Address | undefined;
  readonly identities: ReadonlySet<string>;
  readonly groups: ReadonlySet<string>;
  readonly doubts: Doubts | undefined;
  /** Two Bloom filters of the identities and groups, by the halves of their `nameHash`. */
  readonly #low: number;
  readonly #high: number;

  constructor(info: AuthInfo, doubts?: Doubts) {
    this.info = info;
    this.doubts = doubts;
    this.address = info.peer_address === undefined ? undefined : parseAddress(info.peer_address);
    this.identities = new Set(info.identities.map(({ identity }) => identity));
    this.groups = new Set(info.groups);
    const hashes = [NO_NAME, ...[...this.identities, ...this.groups].map(nameHash)];
    const start = doubts?.groups || doubts?.identities ? ~0 : 0;
    this.#low = hashes.reduce((bits, hash) => bits | (1 << hash), start);
    this.#high = hashes.reduce((bits, hash) => bits | (1 << (hash >> 5)), start);
  }

  /** Undefined if that is in doubt. */
  isIn(group: string): boolean | undefined {
    if (this.groups.has(group)) return true;
    const possible = this.doubts?.groups;
    return possible === "any" || possible?.includes(group) ? undefined : false;
  }

  /** Undefined if that is in doubt. */
  isCalled(name: string): boolean | undefined {
    return this.identities.has(name) || (this.doubts?.identities?.includes(name) ? undefined : false);
  }

  /** False if no identity or group has the hash that is in the low bits. A shift takes five bits of its count. */
  mayBeNamed(hash: number): boolean {
    return ((this.#low >> hash) & (this.#high >> (hash >> 5)) & 1) !== 0;
  }

  attribute(name: string): readonly string[] {
    return attributeOf(this.info.attributes, name);
  }
}

export function attributeOf(attributes: Attributes | undefined, name: string): readonly string[] {
  return (attributes && Object.hasOwn(attributes, name) && attributes[name]) || [];
}

export const NAME_HASH_BITS = 10;
/** The hash that rules no subject out. */
export const NO_NAME = 0;

export function nameHash(name: string): number {
  return hashText(name, NAME_HASH_BITS);
}

export function mergeAttributes(...sources: (Attributes | undefined)[]): Attributes {
  const merged = new Map<string, string[]>();
  for (const [name, values] of sources.flatMap((source) => Object.entries(source ?? {}))) {
    merged.set(name, [...new Set([...(merged.get(name) ?? []), ...values])]);
  }
  return Object.fromEntries(merged);
}
