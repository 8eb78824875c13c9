// The least that speaks the Lambda Runtime API. AWS's own client does this in native code, so
// going through node:http would charge the peer for work that it does not do on Lambda.

import { connect } from "node:net";

const PATH = "/2018-06-01/runtime/invocation";

export async function serve(handler) {
  const [host, port] = process.env.AWS_LAMBDA_RUNTIME_API.split(":");
  const socket = connect({ host, port, noDelay: true });
  let received = Buffer.alloc(0);
  let deliver;

  socket.on("data", (chunk) => {
    received = Buffer.concat([received, chunk]);
    const start = received.indexOf("\r\n\r\n") + 4;
    if (start < 4) return;
    const head = received.toString("latin1", 0, start);
    if (received.length < start + Number(/content-length: (\d+)/.exec(head)[1])) return;
    deliver({ head, body: received.toString("utf8", start) });
    received = Buffer.alloc(0);
  });

  const call = (request, body = "") =>
    new Promise((resolve) => {
      deliver = resolve;
      const headers = `host: ${host}\r\ncontent-length: ${Buffer.byteLength(body)}`;
      socket.write(`${request} HTTP/1.1\r\n${headers}\r\n\r\n${body}`);
    });

  for (;;) {
    const { head, body } = await call(`GET ${PATH}/next`);
    const [, id] = /lambda-runtime-aws-request-id: (\S+)/.exec(head);
    await call(`POST ${PATH}/${id}/response`, JSON.stringify(await handler(JSON.parse(body))));
  }
}
