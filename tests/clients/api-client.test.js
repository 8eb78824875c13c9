// Rocket.Chat's own client, unmodified, answers each kind of challenge on users.update.

import assert from "node:assert/strict";
import { spawn } from "node:child_process";
import { createHash } from "node:crypto";
import { once } from "node:events";
import { mkdtemp, readdir, readFile, rm } from "node:fs/promises";
import { tmpdir } from "node:os";
import { join, resolve } from "node:path";
import { createInterface } from "node:readline";
import { test } from "node:test";
import { setTimeout as sleep } from "node:timers/promises";
import { RestClient } from "@rocket.chat/api-client";
import { TOTP } from "otpauth";

const TARGET = resolve(import.meta.dirname, "../..", process.env.CARGO_TARGET_DIR ?? "target");
const PASSWORD_DIGEST = createHash("sha256").update("Sample-passw0rd-1").digest("hex");
const AUTHENTICATOR = new TOTP({ secret: "GEZDGNBVGY3TQOJQGEZDGNBVGY3TQOJQ" });

async function serveDemo(t) {
  const data = await mkdtemp(join(tmpdir(), "roster-"));
  const options = ["serve", "--demo", "--data", data, "--listen", "127.0.0.1:0"];
  const server = spawn(join(TARGET, "debug/roster"), options, { stdio: ["ignore", "pipe", 2] });
  const exited = once(server, "exit");
  t.after(async () => {
    server.kill();
    await exited;
    await rm(data, { recursive: true });
  });
  for await (const line of createInterface(server.stdout)) {
    const baseUrl = line.match(/^Roster is listening on (\S+)/)?.[1];
    if (baseUrl) return { baseUrl, data };
  }
  assert.fail("the server stopped before it was ready");
}

/** Updates a demo user as themselves, and returns the challenges that the client met. */
async function update(baseUrl, userId, answer) {
  const credentials = { "X-User-Id": userId, "X-Auth-Token": `${userId}-token` };
  const client = new RestClient({ baseUrl, credentials });
  const challenges = [];
  client.handleTwoFactorChallenge((challenge) => {
    challenges.push([challenge.method, challenge.invalidAttempt]);
    return answer(challenge);
  });

  await client.post("/v1/users.update", { userId, data: { nickname: "Sam" } });

  assert.equal((await client.get("/v1/users.info", { userId })).user.nickname, "Sam");
  return challenges;
}

async function mailedCode(data) {
  const folder = join(data, "mail");
  for (let attempt = 0; attempt < 200; attempt++) {
    const names = await readdir(folder).catch(() => []);
    for (const name of names) {
      const code = (await readFile(join(folder, name), "utf8")).match(/^\d{6}(?=\r?$)/m);
      if (code) return code[0];
    }
    await sleep(50);
  }
  assert.fail("no code was mailed");
}

test("a TOTP challenge, answered wrongly and then rightly", async (t) => {
  const { baseUrl } = await serveDemo(t);
  const challenges = await update(baseUrl, "sample.totp", ({ invalidAttempt }) =>
    AUTHENTICATOR.generate({ timestamp: invalidAttempt ? Date.now() : 0 }),
  );
  assert.deepEqual(challenges, [
    ["totp", false],
    ["totp", true],
  ]);
});

test("an email challenge, answered with the mailed code", async (t) => {
  const { baseUrl, data } = await serveDemo(t);
  const challenges = await update(baseUrl, "sample.email", () => mailedCode(data));
  assert.deepEqual(challenges, [["email", false]]);
});

test("a password challenge, answered with the digest", async (t) => {
  const { baseUrl } = await serveDemo(t);
  const challenges = await update(baseUrl, "sample.password", () => PASSWORD_DIGEST);
  assert.deepEqual(challenges, [["password", false]]);
});
