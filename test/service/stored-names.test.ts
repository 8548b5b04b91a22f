import { copyFileSync, mkdirSync, readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";

import { expect, onTestFinished, test } from "vitest";
import { startMailrights } from "../support/mailrights.js";
import { openSite } from "../support/service.js";

const [NFC, NFD] = ["B\u00fcro", "Bu\u0308ro"];
const literal = (text) => `{${Buffer.byteLength(text)}+}\r\n${text}`;

async function serve(description) {
  const site = await startMailrights({ users: ["bob", "carol"], ...description });
  onTestFinished(() => site.stop());
  const rights = async (user, mailbox) => (await site.login(user)).rights(`Shared Folders/${mailbox}`);
  return { site, rights };
}

test.for([
  ["the store", {}, [NFC, NFD, "B\u00fc\u00adro", "\uff22\u00fcro"]],
  ["a composed group file", { options: { auth_mech: "unix" }, unixGroups: [`${NFC}:x:50:bob`] }, [NFC, NFD]],
  ["a decomposed group file", { options: { auth_mech: "unix" }, unixGroups: [`${NFD}:x:50:bob`] }, [NFC, NFD]],
])("a group in %s is barred in one form, and let in again in another", async ([, description, forms]) => {
  const { site, rights } = await serve(description);
  const admin = await site.login("admin");
  if (!description.options) await admin.ok(`SETUSERGROUP bob ${literal(`group:${NFD}`)}`);
  await admin.ok("CREATE A");
  for (const [index, form] of forms.entries()) {
    await admin.ok(`SETACL A ${literal(`-group:${form}`)} r`);
    expect([await rights("bob", "A"), await rights("carol", "A")]).toEqual(["ls", "lrs"]);
    await admin.ok(`DELETEACL A ${literal(`-group:${forms.at(index - 1)}`)}`);
    expect(await rights("bob", "A")).toBe("lrs");
  }
});

test("a user's name is composed, but never into someone else's", async () => {
  const site = await openSite({ options: { auth_mech: "krb5", krb5: { local_realm: "EXAMPLE.COM" } } });
  onTestFinished(site.close);
  const names = ["ju\u0308rgen", "\u212aate", "\uff41dmin"];
  expect(names.map((name) => site.service.identifiers.user(name))).toEqual(["j\u00fcrgen", undefined, "\uff41dmin"]);
});

// The store was written by commit b1ae542. It has bob in the decomposed group, carol in the composed one, and the
// decomposed group in staff. The decomposed one has `w` taken away on Barred, `lr` on Granted, and `l` on Twins,
// where the composed one has `r` and staff has `s`.
test("what version 0.1 stored in another form goes on binding, and can be removed", async () => {
  const { site, rights } = await serve();
  await site.process.kill();
  mkdirSync(join(site.dir, "released"));
  copyFileSync(
    new URL("../fixtures/formats/sqlite-1-unicode.db", import.meta.url),
    join(site.dir, "released", "mailrights.db"),
  );
  writeFileSync(site.config, `data_dir = "released"\n${readFileSync(site.config, "utf8")}`);
  await site.restart();
  for (const user of ["bob", "carol"]) {
    expect(await Promise.all(["Barred", "Granted", "Twins"].map((each) => rights(user, each)))).toEqual([
      "lr",
      "lr",
      "lrs",
    ]);
  }
  const admin = await site.login("admin");
  await admin.ok(`DELETEACL Barred ${literal(`-group:${NFC}`)}`);
  await admin.ok(`UNSETUSERGROUP bob ${literal(`group:${NFD}`)}`);
  expect([await rights("carol", "Barred"), await rights("bob", "Granted")]).toEqual(["lrw", ""]);
  await site.restart();
  expect((await site.cli("history")).stdout.match(/identifier respell/g)).toHaveLength(1);
});
