import { asSpelt, type Identifier } from "../../mailbox/identifier.js";
import type { RowKey } from "../../store/index.js";

/** In place of an id: the name was purged, and its mailboxes were kept. */
export const LEAVER = "leaver";

export function bindingRow(identifier: string): RowKey {
  return { kind: "binding", scope: "", key: identifier };
}

const NONE: readonly Identifier[] = [];

/** Which of the directory's entries each name stood for when the site first met it, indexed both ways. */
export class Bindings {
  version = 0;
  /** Set while ids are being learnt. */
  learning: Promise<void> | undefined;
  readonly #ids = new Map<Identifier, string>();
  readonly #names = new Map<string, Identifier[]>();

  get(identifier: string): string | undefined {
    return this.#ids.get(asSpelt(identifier));
  }

  /** The names that are bound to an id, or with `LEAVER` those of all leavers. */
  namesOf(id: string): readonly Identifier[] {
    return this.#names.get(id) ?? NONE;
  }

  names(): Iterable<Identifier> {
    return this.#ids.keys();
  }

  set(identifier: Identifier, id: string | null): void {
    const old = this.#ids.get(identifier);
    if (old !== undefined) {
      const others = this.namesOf(old).filter((name) => name !== identifier);
      if (others.length > 0) this.#names.set(old, others);
      else this.#names.delete(old);
    }
    if (id === null) {
      this.#ids.delete(identifier);
    } else {
      this.#ids.set(identifier, id);
      this.#names.set(id, [...this.namesOf(id), identifier]);
    }
    this.version++;
  }

  clear(): void {
    this.#ids.clear();
    this.#names.clear();
    this.version++;
  }
}
