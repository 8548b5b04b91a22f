import { isUtf8 } from "node:buffer";
import { fold, parseDn } from "./dn.js";

/** An entry with every value of the attributes that were asked for. */
export class Entry {
  readonly dn: string;
  readonly #attributes: ReadonlyMap<string, readonly Buffer[]>;

  /** The map's keys are in lower case. */
  constructor(dn: string, attributes: ReadonlyMap<string, readonly Buffer[]>) {
    this.dn = dn;
    this.#attributes = attributes;
  }

  bytes(attribute: string): readonly Buffer[] {
    return this.#attributes.get(attribute.toLowerCase()) ?? [];
  }

  values(attribute: string): string[] {
    return this.bytes(attribute).map((value) => {
      if (!isUtf8(value)) throw new Error(`${attribute} of ${this.dn} is not text`);
      return value.toString();
    });
  }

  /** The value that names the entry: the only one, or else the one in its DN. */
  nameIn(attribute: string): string {
    const values = this.values(attribute);
    const own = parseDn(this.dn)[0]?.find(({ type }) => type === attribute.toLowerCase());
    const name = values.length === 1 ? values[0] : values.find((value) => own && fold(value) === fold(own.value));
    if (name !== undefined) return name;
    throw new Error(
      values.length === 0
        ? `${this.dn} has no name: it lacks ${attribute}, or ldap_bind_dn may not read it`
        : `${this.dn} has ${values.length} values of ${attribute} and none in its DN, so it has no one name`,
    );
  }
}
