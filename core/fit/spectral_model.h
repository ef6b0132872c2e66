#pragma once

#include <span>
#include <string>
#include <vector>

#include "core/fit/model_shape.h"
#include "core/fit/ring_spectra.h"
#include "core/fit/spline.h"

namespace alst {

// Maps a vector of parameters to a mixing matrix, source spectra and noise spectra, and holds
// the parameters' Gaussian prior.
class SpectralModel {
 public:
  using Values = std::span<const double>;

  // A prior term: sum of weight * parameter ~ Normal(centre, 1).
  struct PriorTerm {
    std::vector<std::pair<int, double>> weights;
    double centre = 0;
  };

  // The mixing matrix and, for each of its parameters, the derivative of the column it moves.
  struct Mixing {
    struct Slope {
      int parameter = 0;
      int column = 0;
      std::vector<double> change;
    };
    Matrix matrix;
    std::vector<Slope> slopes;
  };

  // Where a spline's value comes from: `share` of it from the parameter after this one.
  struct Origin {
    int parameter = -1;  // none
    double share = 0;
  };

  // The spectra at one multipole.
  struct Spectra {
    // A correlation parameter moves one row of `root`.
    struct Turn {
      Origin origin;
      int row = 0;
      std::vector<double> change;
    };
    Matrix root;  // lower triangular; P = root root'
    std::vector<Origin> log_power;
    std::vector<Turn> turns;
    std::vector<double> given_noise;
    std::vector<double> fitted_noise;
    std::vector<Origin> log_noise;
  };

  SpectralModel(const RingSpectra& data, ModelShape shape);

  const RingSpectra& data() const { return data_; }
  const ModelShape& shape() const { return shape_; }
  int size() const { return static_cast<int>(guess_.size()); }
  const std::vector<PriorTerm>& prior() const { return prior_; }

  // The model's own first guess, but for the blocks that `known` has.
  std::vector<double> start(const NamedValues& known) const;
  NamedValues named(Values values) const;

  Mixing mixing(Values values) const;
  Spectra spectra(Values values, double multipole) const;

  // Which parameter is this one of a column's law; -1 if it is held.
  int law_parameter(int column, int index) const;
  std::vector<double> law_values(Values values, int column) const;

 private:
  struct Block {
    std::string name;
    int first = 0;
    int size = 0;
  };
  // What a column's parameters are: held, or at `first` onwards.
  struct Setting {
    std::vector<double> held;
    std::vector<int> parameters;  // -1 where held
    double value(Values values, int i) const {
      return parameters[i] < 0 ? held[i] : values[parameters[i]];
    }
  };

  int add_block(const std::string& name, const std::vector<double>& guess);
  Setting add_setting(const std::string& name, std::vector<double> centres,
                      std::vector<double> widths);
  void add_column(const ModelShape::Column& column);
  void add_power(int column, const std::vector<double>& response);
  void add_noise(int channel);
  void add_correlations();
  void add_smoothness(int first, const Spline& spline, double level, double slope,
                      double bend_width);
  std::vector<double> column_at(Values values, int column, std::span<const double> law) const;
  void fill_root(Values values, double multipole, Spectra& spectra) const;

  const RingSpectra& data_;
  ModelShape shape_;
  Spline fine_;
  Spline coarse_;
  std::vector<Block> blocks_;
  std::vector<double> guess_;
  std::vector<PriorTerm> prior_;
  std::vector<Setting> laws_;     // for each column
  std::vector<Setting> entries_;  // departures from the law, or a free column's entries
  std::vector<int> power_;        // first parameters
  std::vector<int> noise_;
  std::vector<int> correlation_;  // packed lower triangle; -1 for none
};

}  // namespace alst
