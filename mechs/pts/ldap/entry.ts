import { fold, parseDn } from "./dn.js";

export type Value = string | Buffer;

/** What is wrong with one entry, which must not be taken for a failure of the directory. */
export class OddEntry extends Error {}

/** An entry with every value of the attributes that were asked for. */
export class Entry {
  readonly dn: string;
  readonly #attributes: ReadonlyMap<string, readonly Value[]>;

  /** The map's keys are in lower case. */
  constructor(dn: string, attributes: ReadonlyMap<string, readonly Value[]> = new Map()) {
    this.dn = dn;
    this.#attributes = attributes;
  }

  has(attribute: string): boolean {
    return Boolean(this.#attributes.get(attribute.toLowerCase())?.length);
  }

  bytes(attribute: string): Buffer | undefined {
    const [value] = this.#attributes.get(attribute.toLowerCase()) ?? [];
    return value === undefined ? undefined : Buffer.from(value);
  }

  /** A byte that is not UTF-8 reads as U+FFFD. */
  values(attribute: string): string[] {
    return this.#attributes.get(attribute.toLowerCase())?.map(String) ?? [];
  }

  /** The value that names the entry: the only one, or else the one in its DN. */
  nameIn(attribute: string): string {
    const values = this.values(attribute);
    if (values.length === 1) return values[0] as string;
    const own = parseDn(this.dn)[0]?.find(({ type }) => type === attribute.toLowerCase());
    const name = values.find((value) => own && fold(value) === fold(own.value));
    if (name !== undefined) return name;
    throw new OddEntry(
      values.length === 0
        ? `${this.dn} has no name: it lacks ${attribute}, or ldap_bind_dn may not read it`
        : `${this.dn} has ${values.length} values of ${attribute} and none in its DN, so it has no one name`,
    );
  }
}
