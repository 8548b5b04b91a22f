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

/** An AuthInfo, indexed for matching. */
export class Subject {
  readonly info: AuthInfo;
  readonly address: Address | undefined;
  readonly identities: ReadonlySet<string>;
  readonly groups: ReadonlySet<string>;
  /** The `nameBit` of each identity and group. A name whose bit is missing here is in neither set. */
  readonly nameBits: number;

  constructor(info: AuthInfo) {
    this.info = info;
    this.address = info.peer_address === undefined ? undefined : parseAddress(info.peer_address);
    this.identities = new Set(info.identities.map(({ identity }) => identity));
    this.groups = new Set(info.groups);
    this.nameBits = [...this.identities, ...this.groups].reduce((bits, name) => bits | nameBit(name), 0);
  }

  attribute(name: string): readonly string[] {
    const { attributes } = this.info;
    return (attributes && Object.hasOwn(attributes, name) && attributes[name]) || [];
  }
}

/** One of 30 bits, by a hash of the name. */
export function nameBit(name: string): number {
  let hash = 0;
  for (let i = 0; i < name.length; i++) hash = (hash * 37 + name.charCodeAt(i)) % 1_000_003;
  return 1 << (hash % 30);
}

export function mergeAttributes(...sources: (Attributes | undefined)[]): Attributes {
  const merged = new Map<string, string[]>();
  for (const [name, values] of sources.flatMap((source) => Object.entries(source ?? {}))) {
    merged.set(name, [...new Set([...(merged.get(name) ?? []), ...values])]);
  }
  return Object.fromEntries(merged);
}
