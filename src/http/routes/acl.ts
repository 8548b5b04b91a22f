import { parseUntil } from "../../config/times.js";
import { privilegesOf } from "../../mailbox/rights.js";
import { parseEntryRights } from "../../mailbox/written-rights.js";
import { type EntryChange, getAcl, setAcl, setAcls, sharingOf } from "../../service/acl/index.js";
import { rightsOf } from "../../service/rights/index.js";
import { inField } from "../failures.js";
import type { Handlers } from "../route.js";
import { answerWrite } from "../writes.js";

export const aclRoutes = {
  "GET /api/v1/acl": ({ service, actor, query }) => getAcl(service, actor, query.mailbox),

  "GET /api/v1/sharing": ({ service, actor }) => sharingOf(service, actor),

  async "PATCH /api/v1/acl"(call) {
    const { service, actor, body } = call;
    const { mailbox, pattern = "", recursive } = body;
    const entries = body.entries.map(({ identifier, rights, until: own }, i): EntryChange => {
      const when = own ?? body.until;
      const until =
        when === undefined ? undefined : inField(own ? `entries.${i}.until` : "until", () => parseUntil(when));
      return { identifier, until, ...inField(`entries.${i}.rights`, () => parseEntryRights(service.notation, rights)) };
    });
    const options = { dryRun: body.dry_run, ifVersion: body.if_version };
    const [only] = entries.length === 1 && !recursive ? entries : [];
    const outcome = await (mailbox && only
      ? setAcl(service, actor, mailbox, only, options)
      : setAcls(service, actor, { mailbox: mailbox ?? pattern, literal: !pattern, recursive }, entries, options));
    return answerWrite(call, body.dry_run, outcome);
  },

  async "GET /api/v1/rights"({ service, actor, query: { mailbox, user, ip } }) {
    const rights = await rightsOf(service, actor, user === undefined ? undefined : { user, ip }, mailbox);
    return { rights: service.notation.format(rights), privileges: privilegesOf(rights) };
  },
} satisfies Partial<Handlers>;
