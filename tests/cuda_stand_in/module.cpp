// The real module, as plain C++.
#include "analysis/registration/engine/card/cuda_card.cu"  // NOLINT(bugprone-suspicious-include)
