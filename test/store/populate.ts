import { change } from "../../src/service/access/change.js";
import { fill, SYSTEM } from "../support/service.js";

export const DOMAINS = { virtdomains: true, defaultdomain: "example.com" };

/** Four revisions, with every kind of row and of edit. It needs the `DOMAINS` options. */
export async function populate(node, bulk = 0) {
  const mailboxes = {
    "user/alice": { alice: "lrswipkxtean" },
    "user/alice/Entwürfe": { alice: "lrswipkxtean", "group:staff": "lr", "-bob": "r" },
    "user/eve@example.org": { "eve@example.org": "lrswipkxtean" },
    Finance: {},
    Gone: { anyone: "p" },
    ...Object.fromEntries(Array.from({ length: bulk }, (_, i) => [`Finance/${i}`, { [`user${i}`]: "lr" }])),
  };
  await fill(node, { mailboxes, groups: { staff: ["bob", "group:interns"], interns: ["carol"] } });
  await change(node, SYSTEM, { action: "subscribe" }, ({ draft }) => {
    draft.setSubscription("bob", "user/alice/Entwürfe", true);
    draft.write({ kind: "token", scope: "sample", key: "1" }, '{"user":"bob"}');
    draft.write({ kind: "signal", scope: "", key: "sample" }, "{}");
  });
  await fill(node, { mailboxes: { Finance: { auditor: "lr5" } } });
  await change(node, SYSTEM, { action: "mailbox delete" }, ({ draft }) =>
    draft.setAcl(node.names.parse("Gone"), undefined),
  );
}
