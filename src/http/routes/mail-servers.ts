import { isGroup } from "../../mailbox/groups.js";
import { MailrightsError, messageOf } from "../../runtime/errors.js";
import { dovecotGroupsOf } from "../../service/delivery/index.js";
import { usersOfGroup, wholeGroupsOf } from "../../service/directory/index.js";
import { syncStatus } from "../../service/sync/index.js";
import type { Handlers } from "../route.js";

export const mailServersRoutes = {
  async "GET /api/v1/dovecot/userdb"({ service, actor, query }) {
    const groups = await dovecotGroupsOf(service, actor, query.user);
    // Not a 404, which a wrong URL gives too, and on which Dovecot would bounce mail.
    return groups === undefined ? "unknown\n" : `acl_groups=${groups}\n`;
  },

  async "GET /api/v1/cyrus/groups/*"(call) {
    const { service, actor, request, reply } = call;
    const asked = (request.params as Record<string, string>)["*"] ?? "";
    let list: readonly string[] | undefined;
    try {
      const group = isGroup(asked) ? await usersOfGroup(service, actor, asked) : undefined;
      if (group?.partial) reply.header("mailrights-partial", "true");
      list = isGroup(asked) ? group?.users : (await wholeGroupsOf(service, actor, asked))?.groups;
    } catch (error) {
      // Cyrus would take any status for "in no group".
      service.log.warn({ asked, error: messageOf(error) }, "no answer for Cyrus");
      return call.drop();
    }
    if (!list) throw new MailrightsError("nonexistent", "There is no such user or group.");
    return { [asked]: [...list] };
  },

  "GET /api/v1/sync": async ({ service, actor }) => ({ targets: await syncStatus(service, actor) }),
} satisfies Partial<Handlers>;
