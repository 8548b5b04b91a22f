import { expect, test } from "vitest";
import { run } from "../support/processes.js";

test("an ACL's earlier forms are not kept in memory", async () => {
  const script = `import { Acl } from "./dist/src/mailbox/acl.js";
    let acl = Acl.EMPTY;
    for (let i = 0; i < 600; i++) acl = acl.with("x".repeat(490) + i, 1);
    console.log(acl.entries.length);`;
  const args = ["--max-old-space-size=40", "--input-type=module", "--eval", script];
  expect(await run(process.execPath, args)).toMatchObject({ status: 0, stdout: "600\n" });
});
