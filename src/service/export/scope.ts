import type { Scope } from "../../formats/index.js";
import type { MailboxName } from "../../mailbox/names.js";
import type { Naming } from "../../mailbox/naming.js";
import { parsePattern } from "../mailboxes/index.js";

/** Each word is `shared` for the mailboxes that nobody owns, `groups`, a pattern, or a name with all below it. */
export function scopeOfOnly(naming: Naming, only: readonly string[]): Scope {
  const tests = only
    .filter((word) => word !== "groups")
    .map((word): ((name: MailboxName) => boolean) => {
      if (word === "shared") return ({ path }) => !path.startsWith("user/");
      const { domain, matches } = parsePattern(naming, word, !/[*%]/.test(word));
      return (name) => (domain ?? name.domain) === name.domain && matches(name.path);
    });
  return { mailbox: (name) => tests.some((test) => test(name)), ...(only.includes("groups") && { group: () => true }) };
}
