// AuthZEN 1.0's information model, and what it means here. Unknown fields, `properties` among them, are ignored.
import { z } from "zod";
import type { Resource } from "../engine/lineage.js";
import { PRIVILEGES, type Rights, rightNamed } from "../mailbox/rights.js";
import { suggestNearest } from "../runtime/nearest.js";
import { foreignResource } from "../service/decisions.js";
import type { Person } from "../service/questions.js";
import type { Naming } from "../service/service.js";
import { HttpError, inField } from "./failures.js";
import { ipAddress } from "./fields.js";

export const MAILBOX = "mailbox";

export const text = z.string().min(1).max(2048);

export const subject = z.discriminatedUnion(
  "type",
  [
    z.object({ type: z.literal("user"), id: text }),
    z.object({ type: z.literal("anonymous"), id: z.string().optional() }),
  ],
  { error: ({ code }) => (code === "invalid_union" ? 'write "user" or "anonymous"' : undefined) },
);

export const action = z.object({ name: text.describe("On a mailbox, a right's name or letter") });

export const resource = z.object({ type: text.describe("mailbox, or a type of the site's ACL maps"), id: text });

export const context = z.object({ ip: ipAddress.optional() }).optional();

export function personOf(asked: { subject: z.infer<typeof subject>; context?: z.infer<typeof context> }): Person {
  return { user: asked.subject.type === "user" ? asked.subject.id : undefined, ip: asked.context?.ip };
}

/** `c` and `d` ask for all of the rights that they stand for. */
export function rightsOfAction({ notation }: Naming, { name }: z.infer<typeof action>): Rights {
  const rights = rightNamed(name) || (name === "c" || name === "d" ? notation.parse(name) : 0);
  if (rights) return rights;
  const names = PRIVILEGES.filter((each) => each.length > 1);
  const mend = suggestNearest(name.slice(0, 64), names) || ` Write a letter, or one of ${names.join(", ")}.`;
  throw new HttpError("invalid", `action.name: it is not a right.${mend}`, { field: "action.name" });
}

export function foreignResourceOf({ type, id }: { type: string; id?: string }): Resource {
  return inField("resource.type", () => foreignResource(type, id));
}
