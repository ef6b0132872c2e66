#include <cmath>

#include "core/fit/describe_fit.h"
#include "core/fit/fit_spectra.h"

namespace alst {

RingSpectra level_rings(RingSpectra spectra) {
  // The most that the last ring counts for. The limit rises as 1 / l^2 towards large scales.
  constexpr double kModesAtTop = 1.5;
  for (RingSpectra::Ring& ring : spectra.rings) {
    ring.modes /=
        1 + ring.modes / kModesAtTop * std::pow(ring.multipole / spectra.max_multipole, 2);
  }
  return spectra;
}

SpectralFit refit_spectra(const RingSpectra& spectra, const SpectralFit& mixing,
                          const NamedValues& start, const RunContext& context) {
  ModelShape held = mixing.shape;
  held.anchors = mixing.values;
  held.anchor_slack = 0;
  SpectralFit fit = fit_shape(spectra, held, start, context);
  fit.shape = mixing.shape;
  fit.values.insert(mixing.values.begin(), mixing.values.end());
  fit.model.parameters = mixing.model.parameters;
  fit.model.mixing_deviations = mixing.model.mixing_deviations;
  fit.law_warnings = mixing.law_warnings;
  std::ranges::copy(mixing.law_warnings, std::back_inserter(fit.model.warnings));
  return fit;
}

SpectralFit fit_shape(const RingSpectra& spectra, const ModelShape& shape, const NamedValues& start,
                      const RunContext& context) {
  const SpectralModel model(spectra, shape);
  const SpectralMode mode = find_spectral_mode(model, model.start(start), context);
  return {describe_fit(model, mode), shape, model.named(mode.values), mode.log_evidence,
          law_warnings(model, mode)};
}

}  // namespace alst
