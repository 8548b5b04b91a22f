import { z } from "zod";
import { isGroup } from "../../mailbox/identifiers.js";
import { MailrightsError, messageOf } from "../../runtime/errors.js";
import { usersOfGroup, wholeGroupsOf } from "../../service/whole-groups.js";
import { aclGroupsOf } from "../../transfer/sync/dovecot/encoding.js";
import { identifier } from "../fields.js";
import { route } from "../route.js";

export const routes = [
  route({
    method: "GET",
    path: "/api/v1/dovecot/userdb",
    summary: "A user's acl_groups, for the Lua userdb in contrib/dovecot",
    guard: "GROUP_READ on the user and on each of their groups",
    frequent: true,
    query: z.object({ user: identifier }),
    example: { query: { user: "alice" } },
    produces: "text/plain; charset=utf-8",
    async handle({ service, actor, query }) {
      const membership = await wholeGroupsOf(service, actor, query.user);
      // Not a 404, which a wrong URL gives too, and on which Dovecot would bounce mail.
      return membership ? `acl_groups=${aclGroupsOf(service, membership)}\n` : "unknown\n";
    },
  }),
  route({
    method: "GET",
    path: "/api/v1/cyrus/groups/*",
    summary: "A user's groups, or the users in group:NAME, as Cyrus's pts_module http reads them",
    guard: "GROUP_READ on the user and on each of their groups, or on the group",
    frequent: true,
    example: { rest: "alice" },
    answer: z.record(z.string(), z.array(z.string())),
    async handle(call) {
      const { service, actor, request } = call;
      const asked = (request.params as Record<string, string>)["*"] ?? "";
      let list: readonly string[] | undefined;
      try {
        list = isGroup(asked)
          ? await usersOfGroup(service, actor, asked)
          : (await wholeGroupsOf(service, actor, asked))?.groups;
      } catch (error) {
        // Cyrus would take any status for "in no group".
        service.log.warn({ asked, error: messageOf(error) }, "no answer for Cyrus");
        return call.drop();
      }
      if (!list) throw new MailrightsError("nonexistent", "There is no such user or group.");
      return { [asked]: [...list] };
    },
  }),
];
