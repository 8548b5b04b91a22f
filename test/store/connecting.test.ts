// The ways in which docs/operations.md says that PostgreSQL can be reached.
import { chownSync, readFileSync, rmSync, statSync, writeFileSync } from "node:fs";
import { expect, test } from "vitest";
import { makeAuthority } from "../support/certificates.js";
import { DATABASE_PASSWORD, sql } from "../support/postgres.js";
import { fill } from "../support/service.js";
import { describePostgres, siteWith } from "./stores.js";

async function expectWorking(database_url) {
  const node = await siteWith({ database_url }).node();
  expect((await fill(node, { mailboxes: { Shared: {} } })).revision).toBe(1);
  await node.close();
}

describePostgres("connecting to PostgreSQL", (_, server) => {
  test("over its socket", async () => {
    const name = (await server().database()).split("/").at(-1);
    await expectWorking(`postgres:///${name}?host=${server().dir}&port=${server().port}&user=mailrights`);
  });

  test("with the URL in a file, as an editor saves it", async () => {
    const file = `${server().dir}/url`;
    writeFileSync(file, `\ufeff${await server().database()} \r\n\r\n`, "utf16le");
    await expectWorking({ file });
  });

  test("as a role that was given the schema and nothing else, whatever its defaults", async () => {
    const url = await server().database();
    await sql(
      server().admin.replace(/postgres$/, url.split("/").at(-1)),
      `CREATE ROLE tenant LOGIN; CREATE SCHEMA mailrights AUTHORIZATION tenant;
       ALTER ROLE tenant SET default_transaction_isolation = serializable; ALTER ROLE tenant SET search_path = ''`,
    );
    await expectWorking(url.replace("mailrights:", "tenant:"));
  });

  test("a standby is refused", async () => {
    const database_url = await server().database();
    const signal = `${server().data}/standby.signal`;
    await server().halt();
    writeFileSync(signal, "");
    await server().start();
    await expect(siteWith({ database_url }).node()).rejects.toThrow(/is a standby/);
    await server().halt();
    rmSync(signal);
    await server().start();
  });

  test("with a password, over TLS that is verified", async () => {
    const { dir, data } = server();
    const authority = makeAuthority(dir);
    const { certFile, keyFile } = authority.issue("server");
    chownSync(keyFile, statSync(data).uid, statSync(data).gid);
    const settings = { ssl: "on", ssl_cert_file: certFile, ssl_key_file: keyFile };
    for (const [name, value] of Object.entries(settings))
      await sql(server().admin, `ALTER SYSTEM SET ${name} = '${value}'`);
    const rules = "hostssl all mailrights all scram-sha-256\nhost all mailrights all reject\n";
    writeFileSync(`${data}/pg_hba.conf`, rules + readFileSync(`${data}/pg_hba.conf`));
    await server().halt();
    await server().start();
    const untrusting = `${await server().database()}?sslmode=verify-full`;
    const url = `${untrusting}&sslrootcert=${authority.certFile}`;
    await expect(expectWorking(untrusting)).rejects.toThrow(/certificate/);
    await expect(expectWorking(url.replace(DATABASE_PASSWORD, "wrong"))).rejects.toThrow(/authentication failed/);
    await expect(expectWorking(url.replace(`:${DATABASE_PASSWORD}`, ""))).rejects.toMatchObject({
      code: "unavailable",
    });
    await expectWorking(url);
  });
});
