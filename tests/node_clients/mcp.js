// Calls a server and prints each answer: node mcp.js FOLDER CALLS (URL | COMMAND...)
import { Client } from "@modelcontextprotocol/sdk/client/index.js";
import { StdioClientTransport } from "@modelcontextprotocol/sdk/client/stdio.js";
import { StreamableHTTPClientTransport } from "@modelcontextprotocol/sdk/client/streamableHttp.js";

const [cwd, calls, command, ...args] = process.argv.slice(2);
const client = new Client({ name: "check", version: "1" });
await client.connect(
  command.startsWith("http://")
    ? new StreamableHTTPClientTransport(new URL(command))
    : new StdioClientTransport({ command, args, cwd, env: process.env, stderr: "ignore" }),
);
await client.listTools(); // from now on it checks each result against the tool's outputSchema
const answers = [];
for (const [method, params] of JSON.parse(calls)) {
  answers.push(await client[method](params).catch(({ code, data }) => ({ code, data })));
}
console.log(JSON.stringify(answers));
await client.close();
