// consumer ADDRESS OUT MAP...: separates the maps in this process, then asks a server its release.

#include <grpcpp/create_channel.h>

#include <iostream>

#include "alst/v1/alst.grpc.pb.h"
#include "core/compute/thread_team.h"
#include "core/job/run_job.h"
#include "support/sha256.h"

int main(int argc, char** argv) {
  alst::Job job;
  for (int index = 3; index < argc; ++index) {
    job.channels.push_back({.file = {argv[index], argv[index], alst::sha256_of_file(argv[index])}});
  }
  alst::ThreadTeam team(1);
  alst::run_job(job, argv[2], {.team = team});

  const auto channel = grpc::CreateChannel(argv[1], grpc::InsecureChannelCredentials());
  grpc::ClientContext context;
  alst::v1::ServerInfo info;
  if (!alst::v1::Alst::NewStub(channel)->GetServerInfo(&context, {}, &info).ok()) return 1;
  std::cout << info.version() << '\n';
}
