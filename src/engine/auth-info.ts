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

  constructor(info: AuthInfo) {
    this.info = info;
    this.address = info.peer_address === undefined ? undefined : parseAddress(info.peer_address);
    this.identities = new Set(info.identities.map(({ identity }) => identity));
    this.groups = new Set(info.groups);
  }

  attribute(name: string): readonly string[] {
    const { attributes } = this.info;
    return (attributes && Object.hasOwn(attributes, name) && attributes[name]) || [];
  }
}

export function mergeAttributes(...sources: (Attributes | undefined)[]): Attributes {
  const merged = new Map<string, string[]>();
  for (const [name, values] of sources.flatMap((source) => Object.entries(source ?? {}))) {
    merged.set(name, [...new Set([...(merged.get(name) ?? []), ...values])]);
  }
  return Object.fromEntries(merged);
}
