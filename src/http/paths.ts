import type { Resource } from "../engine/lineage.js";
import { makeHttpUrlResource } from "../policy/index.js";
import { invalid } from "../runtime/errors.js";

const ALREADY_NORMAL = /^(?:\/[\w-][\w.-]*)+(?:\?|$)/;
const LONGEST_PATH = 2048;

/** A request's target in the one spelling that is both checked and routed. */
export function normalTarget(target: string): string {
  const path = pathOf(target);
  if (path.length > LONGEST_PATH) throw invalid(`The path is longer than ${LONGEST_PATH} bytes.`);
  if (ALREADY_NORMAL.test(target)) return target;
  const [, , ...levels] = makeHttpUrlResource("*", path).name.split("/");
  return `/${levels.map(encodeURIComponent).join("/")}${target.slice(path.length)}`;
}

export function pathOf(target: string): string {
  const end = target.indexOf("?");
  return end < 0 ? target : target.slice(0, end);
}

/** One listener's resources. Those of the fixed routes are made once. */
export class ListenerResources {
  readonly #listen: string;
  readonly #fixed: ReadonlyMap<string, Resource>;

  constructor(listen: string, paths: readonly string[]) {
    this.#listen = listen;
    this.#fixed = new Map(paths.map((path) => [path, makeHttpUrlResource(listen, path)]));
  }

  of(path: string): Resource {
    return this.#fixed.get(path) ?? makeHttpUrlResource(this.#listen, path);
  }
}
