// What AuthZEN's subjects, actions and resources mean here.

import type { Checked } from "../api/index.js";
import type { Resource } from "../engine/lineage.js";
import type { Naming } from "../mailbox/naming.js";
import { PRIVILEGES, type Rights, rightNamed } from "../mailbox/rights.js";
import { suggestNearest } from "../runtime/nearest.js";
import type { Person } from "../service/index.js";
import { otherResource } from "../service/rights/index.js";
import { HttpError, inField } from "./failures.js";

export const MAILBOX = "mailbox";

export type Asked = Checked<"POST /access/v1/evaluation", "body">;

export function personOf(asked: Pick<Asked, "subject" | "context">): Person {
  return { user: asked.subject.type === "user" ? asked.subject.id : undefined, ip: asked.context?.ip };
}

/** `c` and `d` ask for all of the rights that they stand for. */
export function rightsOfAction({ notation }: Naming, { name }: Asked["action"]): Rights {
  const rights = rightNamed(name) || (name === "c" || name === "d" ? notation.parse(name) : 0);
  if (rights) return rights;
  const names = PRIVILEGES.filter((each) => each.length > 1);
  const mend = suggestNearest(name.slice(0, 64), names) || ` Write a letter, or one of ${names.join(", ")}.`;
  throw new HttpError("invalid", `action.name: it is not a right.${mend}`, { field: "action.name" });
}

export function otherResourceOf({ type, id }: { type: string; id?: string }): Resource {
  return inField("resource.type", () => otherResource(type, id));
}
