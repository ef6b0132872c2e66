#include "server/operations/metrics.h"

#include <prometheus/counter.h>
#include <prometheus/exposer.h>
#include <prometheus/histogram.h>
#include <prometheus/registry.h>

#include "support/error.h"

namespace alst {
namespace {

auto& counters(prometheus::Registry& registry, const char* name, const char* help) {
  return prometheus::BuildCounter().Name(name).Help(help).Register(registry);
}

auto& durations(prometheus::Registry& registry, const char* name, const char* help) {
  const prometheus::Histogram::BucketBoundaries seconds = {0.1, 0.3, 1,    3,    10,   30,
                                                           100, 300, 1000, 3000, 10000};
  return prometheus::BuildHistogram().Name(name).Help(help).Register(registry).Add({}, seconds);
}

}  // namespace

struct Metrics::Series : prometheus::Collectable {
  std::vector<prometheus::MetricFamily> Collect() const override {
    std::vector<prometheus::MetricFamily> families = registry.Collect();
    for (const Reading& reading : gauges()) {
      prometheus::ClientMetric metric;
      metric.gauge.value = reading.value;
      families.push_back({reading.name, reading.help, prometheus::MetricType::Gauge, {metric}});
    }
    return families;
  }

  using Counters = prometheus::Family<prometheus::Counter>;
  Gauges gauges;
  prometheus::Registry registry;
  Counters& calls = counters(registry, "alst_calls_total", "Calls, by method and status");
  Counters& finished = counters(registry, "alst_jobs_finished_total", "Finished jobs, by state");
  Counters& failures = counters(registry, "alst_job_failures_total", "Failed jobs, by kind");
  prometheus::Histogram& waits =
      durations(registry, "alst_job_wait_seconds", "From a job's submission to its first start");
  prometheus::Histogram& runs =
      durations(registry, "alst_job_run_seconds", "Of each attempt at a job");
};

Metrics::Metrics() : series_(std::make_shared<Series>()) {}
Metrics::~Metrics() = default;

std::shared_ptr<void> Metrics::serve(const std::string& address, Gauges gauges, int& port) {
  series_->gauges = std::move(gauges);
  try {
    const std::string name = "localhost";
    auto exposer = std::make_shared<prometheus::Exposer>(
        address.starts_with(name + ":") ? "127.0.0.1" + address.substr(name.size()) : address);
    exposer->RegisterCollectable(series_);
    port = exposer->GetListeningPorts().at(0);
    return exposer;
  } catch (const std::exception&) {
    throw InputError("--metrics-listen " + address, "cannot listen there",
                     "Give a free port on an address of this machine");
  }
}

void Metrics::count_call(const std::string& method, const std::string& code) {
  series_->calls.Add({{"method", method}, {"code", code}}).Increment();
}

void Metrics::count_start(double waited_seconds) { series_->waits.Observe(waited_seconds); }

void Metrics::count_finish(const std::string& state, const std::string& failure) {
  series_->finished.Add({{"state", state}}).Increment();
  if (!failure.empty()) series_->failures.Add({{"kind", failure}}).Increment();
}

void Metrics::count_run(double seconds) { series_->runs.Observe(seconds); }

}  // namespace alst
