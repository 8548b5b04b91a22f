import * as z from "zod";
import type { Mechanism, Members, UserRecord } from "../contract.js";
import { isReservedName } from "../plain-names.js";

type Spelling = Pick<Mechanism, "spellUser" | "spellGroup">;

const names = z.array(z.string());
// Left on, the prefix would make a group that no entry matches, and so lift a negative one.
const groupName = z.string().refine((name) => !name.startsWith("group:"), 'leave off the prefix "group:"');

const userAnswer = z.object({
  name: z.string(),
  groups: z.array(groupName),
  through: z.map(groupName, groupName).optional(),
  attributes: z.record(z.string(), names).optional(),
  id: z.string().min(1).optional(),
  groupIds: z.map(z.string(), groupName.optional()).optional(),
  doubtfulGroups: z.array(groupName).optional(),
  shutOut: z.object({ kind: z.enum(["disabled", "odd"]), reason: z.string() }).optional(),
});
const membersAnswer = z.object({
  users: names,
  groups: z.array(groupName),
  doubtful: names.optional(),
  faults: names.optional(),
});

/** A module's answer for a user, copied and in the mechanism's spelling. Throws unless it keeps the contract. */
export function checkedUser(answer: unknown, spelling: Spelling): UserRecord | undefined {
  if (answer === undefined) return undefined;
  const user = check(userAnswer, answer, "user");
  const name = spelling.spellUser(user.name);
  if (name === undefined || isReservedName(name)) {
    throw new Error(`it calls the user ${JSON.stringify(user.name)}, which is not a name that a user can have.`);
  }
  const groups = spellAll(user.groups, spelling.spellGroup);
  const chains = [...(user.through ?? [])].map((pair) => spellAll(pair, spelling.spellGroup));
  const through = new Map(chains.filter((pair): pair is [string, string] => pair.length === 2));
  const doubtfulGroups = user.doubtfulGroups && spellAll(user.doubtfulGroups, spelling.spellGroup);
  return { ...user, name, groups, through: through.size > 0 ? through : undefined, doubtfulGroups };
}

export function checkedGroup(answer: unknown, spelling: Spelling): string | undefined {
  if (answer === undefined) return undefined;
  const name = spelling.spellGroup(check(groupName, answer, "group"));
  if (name !== undefined) return name;
  throw new Error(`it calls the group ${JSON.stringify(answer)}, which is not a name that a group can have.`);
}

export function checkedMembers(answer: unknown, spelling: Spelling): Members | undefined {
  if (answer === undefined) return undefined;
  const { users, groups, ...rest } = check(membersAnswer, answer, "members");
  return { ...rest, users: spellAll(users, spelling.spellUser), groups: spellAll(groups, spelling.spellGroup) };
}

/** A name that cannot be spelt is in no ACL, so leaving it out changes no decision. */
function spellAll(given: readonly string[], spell: (name: string) => string | undefined): string[] {
  return [...new Set(given.map((name) => spell(name)))].filter((name) => name !== undefined);
}

function check<T>(schema: z.ZodType<T>, answer: unknown, method: string): T {
  if (answer === null) throw new Error(`${method}() answered null. For "there is no such name", answer undefined.`);
  const result = schema.safeParse(answer);
  if (result.success) return result.data;
  const [issue] = result.error.issues;
  throw new Error(
    `${method}() gave a malformed answer: ${[issue?.path.join("."), issue?.message].filter(Boolean).join(": ")}.`,
  );
}
