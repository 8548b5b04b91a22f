// Names in the tree. Under virtdomains a name ends in its domain: `Sales/2026@example.org` is below `Sales@example.org`.

function domainOf(name: string): string {
  return /@[^@/]+$/.exec(name)?.[0] ?? "";
}

/** What the level at a depth (1 is the top) on the way to a name may be called. A name's own `@` looks like a domain. */
export function namesOnTheWay(name: string, depth: number): string[] {
  const parts = name.split("/");
  if (parts.length <= depth) return parts.length === depth ? [name] : [];
  const path = parts.slice(0, depth).join("/");
  return domainOf(name) ? [path + domainOf(name), path] : [path];
}

/** A level's name without what its parent already shows. */
export function labelOf(name: string, parent: string | undefined): string {
  if (parent === undefined) return name;
  const last = name.slice(name.lastIndexOf("/") + 1);
  const domain = domainOf(parent);
  return domain && last.endsWith(domain) && !name.startsWith(`${parent}/`) ? last.slice(0, -domain.length) : last;
}

/** The page of one that starts at a name, however far into its parent that is. */
export function pageAt(name: string): { after: string; limit: number } {
  return { after: `${name.slice(0, -1)}${String.fromCharCode(name.charCodeAt(name.length - 1) - 1)}\uffff`, limit: 1 };
}
