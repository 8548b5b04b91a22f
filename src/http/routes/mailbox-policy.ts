import { z } from "zod";
import { mailboxPolicy } from "../../service/inquiry/mailbox-policy.js";
import { mailboxName } from "../fields.js";
import { route } from "../route.js";

export const routes = [
  route({
    method: "GET",
    path: "/api/v1/mailboxes/policy",
    summary: "The rules of the site's policy that are tried for a mailbox before its entries, in order",
    guard: "AUDIT_READ on the mailbox",
    query: z.strictObject({ mailbox: mailboxName }),
    example: { query: { mailbox: "Finance" } },
    answer: z.object({
      mailbox: z.string(),
      rules: z.array(
        z.object({
          resource: z.string().describe("The resource of the mailbox's lineage that has the rule"),
          allow: z.boolean(),
          rights: z.string().describe("Letters without c and d"),
          when: z
            .string()
            .nullable()
            .describe("Whom it applies to, for people to read. Null without GROUP_READ on all whom it names"),
          origin: z.string().nullable().describe("Where the rule is written"),
        }),
      ),
    }),
    handle: ({ service, actor, query }) => mailboxPolicy(service, actor, query.mailbox),
  }),
];
