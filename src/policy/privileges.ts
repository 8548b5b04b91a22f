import { distance } from "fastest-levenshtein";
import { PERMISSIONS, type Permission } from "../mailbox/permissions.js";
import { PRIVILEGES, privilegesOf, type RightsNotation, rightNamed } from "../mailbox/rights.js";
import { suggestNearest } from "../runtime/nearest.js";
import { partsOf } from "./resources.js";
import { refuse } from "./syntax.js";

const METHODS = ["GET", "HEAD", "POST", "PUT", "PATCH", "DELETE", "OPTIONS"];

/** Every other permission is about a user, a group or the site. */
const ON_MAILBOXES: readonly string[] = ["MAILBOX_ADMIN", "RIGHTS_QUERY", "AUDIT_READ"] satisfies Permission[];

/** The privileges as they are asked for on that resource. One that never is, is refused. */
export function spellPrivileges(resource: string, written: readonly string[], notation: RightsNotation): string[] {
  const { root, scope, path } = partsOf(resource);
  if (root === "mailbox") return privilegesOf(written.reduce((all, each) => all | rightsOf(each, notation), 0));
  if (root === "service") {
    checkKnown(written, PERMISSIONS, "a permission");
    const idle = written.find((each) => (path ? !ON_MAILBOXES.includes(each) : scope && each === "METRICS_READ"));
    if (idle) refuse(`${idle} is never checked on a ${path ? "mailbox" : "domain"}. Put it on a resource above this.`);
  }
  if (root === "http_listener") {
    checkKnown(written, METHODS, "an HTTP method");
    if (written.includes("HEAD") && !written.includes("GET")) refuse('HEAD is checked as GET. Write "GET".');
  }
  return [...new Set(written)];
}

function rightsOf(privilege: string, notation: RightsNotation): number {
  const rights = privilege === "c" || privilege === "d" ? notation.parse(privilege) : rightNamed(privilege);
  if (rights) return rights;
  const names = PRIVILEGES.filter((name) => name.length > 1);
  const isLetters = /^[lrswipkxtecdan\d]+$/.test(privilege) && names.every((name) => distance(privilege, name) > 2);
  const mend = isLetters ? ' Letters go one to an item: ["l", "r"].' : suggestNearest(privilege, names);
  return refuse(`${JSON.stringify(privilege)} is not a right.${mend}`);
}

function checkKnown(written: readonly string[], known: readonly string[], kind: string): void {
  const unknown = written.find((each) => !known.includes(each));
  if (unknown !== undefined) refuse(`${JSON.stringify(unknown)} is not ${kind}.${suggestNearest(unknown, known)}`);
}
