import { parseToml, placeInToml } from "../config/toml.js";
import type { AccessControlList } from "../engine/rule.js";
import { messageOf } from "../runtime/errors.js";
import { readMapRule, refuse, tableOf } from "./syntax.js";

/** Each resource's ACL. */
export type AclMap = ReadonlyMap<string, AccessControlList>;

/** A map's TOML, and what to call its source. */
export interface MapText {
  readonly name: string;
  readonly text: string;
}

/** Names a resource of a map, or one of its rules, with the line. It reads the whole text, so call it for faults only. */
export function placeInMap({ name, text }: MapText, resource: string, rule?: number): string {
  const line = placeInToml(text, name, ["acl", resource, rule ?? 0]);
  return `${line}: ${JSON.stringify(resource)}${rule === undefined ? "" : `, rule ${rule + 1}`}`;
}

const MOST_FAULTS = 20;

/** Collects what is wrong with a map, so that one run shows all of it. */
export class Faults {
  readonly #map: MapText;
  readonly #shown: string[] = [];
  #count = 0;

  constructor(map: MapText) {
    this.#map = map;
  }

  add(error: unknown, resource: string, rule?: number): void {
    if (++this.#count <= MOST_FAULTS) this.#shown.push(`${placeInMap(this.#map, resource, rule)}: ${messageOf(error)}`);
  }

  throwIfAny(): void {
    const more = this.#count > MOST_FAULTS ? [`And ${this.#count - MOST_FAULTS} more.`] : [];
    if (this.#count > 0) refuse([...this.#shown, ...more].join("\n"));
  }
}

/** Reads KumoMTA's syntax. Names keep their spelling. */
export function parseAclMap(source: MapText): AclMap {
  const faults = new Faults(source);
  const map = new Map<string, AccessControlList>();
  for (const [resource, rules] of Object.entries(resourcesIn(source))) {
    if (!Array.isArray(rules)) {
      faults.add('start each rule with [[acl."RESOURCE"]]: two brackets, and the resource in quotes.', resource);
      continue;
    }
    const acl = rules.flatMap((rule, index) => {
      try {
        return readMapRule(rule, `${source.name}, rule ${index + 1}`);
      } catch (error) {
        faults.add(error, resource, index);
        return [];
      }
    });
    map.set(resource, acl);
  }
  faults.throwIfAny();
  return map;
}

function resourcesIn({ name, text }: MapText): Record<string, unknown> {
  // A save or an export that failed must not lift every Deny.
  if (text.trim() === "") refuse(`${name} is empty. If it is meant to have no rules, put a # comment in it.`);
  const document = parseToml(text, name);
  try {
    return tableOf(tableOf(document, "the map", ["acl"]).acl ?? {}, "acl");
  } catch (error) {
    const stray = Object.keys(document).find((key) => key !== "acl") ?? "acl";
    return refuse(`${placeInToml(text, name, [stray])}: ${messageOf(error)} Start each rule with [[acl."RESOURCE"]].`);
  }
}
