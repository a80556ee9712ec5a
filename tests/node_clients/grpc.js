// Calls the example shop, and prints each status with its details: node grpc.js PORT PROTO INCLUDE
import path from "node:path";
import grpc from "@grpc/grpc-js";
import loader from "@grpc/proto-loader";
import protobuf from "protobufjs";

const [port, proto, include] = process.argv.slice(2);
const { Shop } = grpc.loadPackageDefinition(loader.loadSync(proto)).shop;
const options = { "grpc.enable_http_proxy": 0 };
const shop = new Shop(`127.0.0.1:${port}`, grpc.credentials.createInsecure(), options);
const types = new protobuf.Root();
types.resolvePath = (_, name) => path.join(include, name);
types.loadSync(["google/rpc/status.proto", "google/rpc/error_details.proto"]);

function read(error) {
  const [bytes] = error.metadata.get("grpc-status-details-bin");
  const result = { code: grpc.status[error.code], message: error.details };
  for (const { type_url, value } of types.lookupType("google.rpc.Status").decode(bytes).details) {
    const name = type_url.split("/").pop();
    if (name.startsWith("google.rpc.")) result[name.slice(11)] = types.lookupType(name).decode(value);
  }
  return result;
}

function fail(method, request) {
  const metadata = new grpc.Metadata({ waitForReady: true });
  metadata.set("x-request-id", "from-node");
  metadata.set("accept-language", "de");
  const deadline = Date.now() + 30_000;
  return new Promise((done) => shop[method](request, metadata, { deadline }, done)).then(read);
}

console.log(JSON.stringify({
  declared: await fail("PlaceOrder", { item: "tea", quantity: 5 }),
  invalid: await fail("PlaceOrder", { item: "tea", quantity: 0 }),
  crash: await fail("ReadLedger", {}),
}));
shop.close();
