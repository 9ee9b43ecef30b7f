// The decay fit of each channel, SiffPy's where it saved one, and the IRF that lifetimes use.
#pragma once

#include "analysis/flim/fit.hpp"
#include "analysis/flim/lifetime.hpp"
#include "recording/annotations.hpp"

namespace siffmount {

class DecayFits : public std::enable_shared_from_this<DecayFits> {
 public:
  static std::shared_ptr<const DecayFits> of(const Annotations& annotations);
  explicit DecayFits(const Annotations& annotations);

  struct Fit {
    DecayFit fit;
    std::optional<std::string> saved_in;
    Response measured{};
  };
  /// The saved model held against `photons` if there is one, else our own fit to them.
  Fit fit(const Stack& photons, Index channel) const;

  /// For the channels of a selection. The IRF is always the whole recording's.
  IrfSource irf_for(const Stack& selected) const;

  const Key& key() const { return key_; }
  const std::vector<std::string>& warnings() const { return warnings_; }

 private:
  Fit fit(const Stack& photons, Index channel, bool is_plain) const;
  void read_measured(const InputFile& file);
  Irf irf_of(Index channel_number) const;
  Irf make_irf(Index channel) const;

  DatasetPtr dataset_;
  Key key_;
  /// The file's name and its model, by channel number; 0 for any.
  std::map<Index, std::pair<std::string, DecayModel>> saved_;
  std::map<Index, Response> measured_;  ///< by channel number
  std::vector<std::string> warnings_;
};

using DecayFitsPtr = std::shared_ptr<const DecayFits>;

}  // namespace siffmount
