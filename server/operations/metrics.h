#pragma once

#include <functional>
#include <memory>
#include <string>
#include <vector>

namespace alst {

// What Prometheus reads. docs/server.md lists the series.
class Metrics {
 public:
  struct Reading {
    std::string name;
    std::string help;
    double value = 0;
  };
  using Gauges = std::function<std::vector<Reading>()>;

  Metrics();
  ~Metrics();

  // Serves /metrics until the result is dropped, asking `gauges` at each scrape. Sets `port`.
  [[nodiscard]] std::shared_ptr<void> serve(const std::string& address, Gauges gauges, int& port);

  void count_call(const std::string& method, const std::string& code);
  void count_start(double waited_seconds);
  // `failure` is empty unless the job failed.
  void count_finish(const std::string& state, const std::string& failure);
  void count_run(double seconds);

 private:
  struct Series;
  std::shared_ptr<Series> series_;
};

}  // namespace alst
