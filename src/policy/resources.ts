import { distance } from "fastest-levenshtein";
import { parseEndpoint } from "../config/fields.js";
import type { PolicyNames } from "./contract.js";
import { refuse, textOf } from "./syntax.js";

/** The roots whose lineages mailrights makes itself. Any other root is for other programs to ask about. */
const ROOTS = ["mailbox", "service", "http_listener"];

export type Warn = (message: string) => void;

export interface ResourceParts {
  readonly root: string;
  /** A domain, a listener or `*`. */
  readonly scope: string | undefined;
  readonly path: string | undefined;
}

export function partsOf(resource: string): ResourceParts {
  const [root = "", scope, ...levels] = resource.split("/");
  return { root, scope, path: levels.length > 0 ? levels.join("/") : undefined };
}

/** The name under which a resource appears in lineages. One that appears in none is refused. */
export function spellResource(resource: string, names: PolicyNames, warn: Warn): string {
  const { root, scope, path } = partsOf(textOf(resource, "the resource"));
  const frontPage = root === "http_listener" && scope !== "" && path === "";
  if (!frontPage && resource.split("/").includes("")) {
    refuse("a resource has no slash at either end, and no two together. It covers what is under it anyway.");
  }
  if (!ROOTS.includes(root)) {
    checkForeignRoot(root, warn);
    return resource;
  }
  if (scope === undefined) return root;
  if (scope === "*" && path === undefined) refuse(`nothing is checked against this. Write "${root}".`);
  if (path !== undefined) checkWildcards(path, warn);
  if (root === "http_listener") {
    checkListener(scope, path);
    return resource;
  }
  const domain = spellDomain(scope, names, `${root}/*/${resource.slice(root.length + 1)}`);
  if (path === undefined) return `${root}/${domain}`;
  if (names.virtualDomains && /@[\w.-]+$/.test(path)) {
    warn(`the "@" is read as part of the name. A domain goes before the path: "${root}/DOMAIN/PATH".`);
  }
  return `${root}/${domain}/${names.path(path)}`;
}

function checkForeignRoot(root: string, warn: Warn): void {
  const folded = root.toLowerCase();
  if (ROOTS.includes(folded)) refuse(`write "${folded}" in lower case.`);
  const meant = ROOTS.find((known) => distance(folded, known) <= 2 || folded.startsWith(`${known}.`));
  if (meant) warn(`mailrights itself checks nothing under "${root}". Did you mean "${meant}"?`);
  else if (folded === "user") warn(`mailrights itself checks nothing under "${root}". Start with "mailbox/*/".`);
}

function checkWildcards(path: string, warn: Warn): void {
  const mend = "A path has no wildcards, and covers what is under it anyway.";
  if (/(^|\/)[*%]+(\/|$)/.test(path)) refuse(`the path has a wildcard. ${mend}`);
  if (path.includes("*")) warn(`the "*" is read as part of the name. ${mend}`);
}

function checkListener(scope: string, path: string | undefined): void {
  if (path !== undefined && /[?#]|(^|\/)\.\.?(\/|$)/.test(path))
    refuse('write the path alone, without "?", "#" or "..".');
  if (/%[\da-f]{2}/i.test(path ?? ""))
    refuse("a request's path is decoded before it is checked. Write it without %-escapes.");
  try {
    if (scope !== "*") parseEndpoint(scope);
  } catch {
    refuse(`"${scope}" is not a listener. Write "http_listener/*/PATH", or a listener's address and port for the "*".`);
  }
}

function spellDomain(scope: string, names: PolicyNames, withoutDomain: string): string {
  const domain = scope.toLowerCase();
  if (domain === "*" || domain === names.defaultDomain) return domain;
  if (!/^[\w-]+(\.[\w-]+)+$/.test(domain)) refuse(`"${scope}" is not a domain. Did you mean "${withoutDomain}"?`);
  if (!names.virtualDomains) {
    refuse(`without virtdomains, the only domain is "${names.defaultDomain}". Write that, or "*", for "${scope}".`);
  }
  return domain;
}
