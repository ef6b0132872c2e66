#pragma once

#include <string>

#include "client/connection.h"
#include "client/job_flags.h"
#include "client/slurm.h"

namespace alst {

// What the command line said. Each command reads its own part.
struct Arguments {
  ServerOptions server;
  JobRequest job;
  SlurmRequest slurm;
  std::string id;
  std::string request_id;
  std::string out;
  std::string manifest;
  v1::ListJobsRequest list;
  int limit = 50;
  int parallel = 4;
  bool overwrite = false;
  bool strict = false;
  bool quiet = false;
  bool json = false;
};

// Each returns an exit code, or throws.
int run_command(const Arguments& arguments);
int inspect_command(const Arguments& arguments);
int submit_command(const Arguments& arguments);
int watch_command(const Arguments& arguments);
int status_command(const Arguments& arguments);
int fetch_command(const Arguments& arguments);
int list_command(const Arguments& arguments);
int cancel_command(const Arguments& arguments);
int delete_command(const Arguments& arguments);
int batch_command(const Arguments& arguments);
int slurm_command(const Arguments& arguments);
int info_command(const Arguments& arguments);
int health_command(const Arguments& arguments);

inline constexpr char kDefaultServer[] = "127.0.0.1:50051";

}  // namespace alst
