// Asks the coordinator for a plan, with nothing of Pathloom's but its .proto files.
//   npm install --prefix examples/node
//   node examples/node/plan.js 127.0.0.1:50051
import { fileURLToPath } from "node:url";
import grpc from "@grpc/grpc-js";
import protoLoader from "@grpc/proto-loader";

const protos = fileURLToPath(new URL("../../protos", import.meta.url));
const definition = protoLoader.loadSync("pathloom/v1/coordinator.proto", {
  includeDirs: [protos],
  enums: String,
  arrays: true,
});
const { CoordinatorService } = grpc.loadPackageDefinition(definition).pathloom.v1;

const link = (source, target) => ({ id: source + target, source, target, capacity: 100 });
const request = {
  network: {
    nodes: ["A", "B", "C", "D"].map((id) => ({ id })),
    links: [link("A", "B"), link("B", "C"), link("C", "D"), link("D", "A")],
  },
  demands: [
    { id: "voice", source: "A", target: "B", bandwidth: 10, protection: "PROTECTION_SHARED" },
    { id: "video", source: "C", target: "D", bandwidth: 60 },
  ],
  options: { timeLimit: 10 },
};

// Under TLS, use grpc.credentials.createSsl(ca, key, certificate).
const client = new CoordinatorService(process.argv[2] ?? "127.0.0.1:50051", grpc.credentials.createInsecure(), {
  "grpc.max_receive_message_length": -1, // a large plan is over gRPC's default of 4 MiB
  "grpc.service_config": JSON.stringify({ loadBalancingConfig: [{ round_robin: {} }] }),
});

client.plan(request, { deadline: Date.now() + 60_000 }, (error, plan) => {
  client.close();
  if (error) {
    console.error(`${grpc.status[error.code]}: ${error.details}`);
    process.exitCode = 1;
    return;
  }
  console.log(plan.outcome.status);
  for (const { demand, path, backup } of plan.routes) {
    console.log(`${demand}: ${path.nodes.join(" > ")}${backup ? `, backup ${backup.nodes.join(" > ")}` : ""}`);
  }
});
