// The engine that shares batches out among cards.
#pragma once

#include "analysis/registration/engine/card/card.hpp"
#include "analysis/registration/engine/engine.hpp"

namespace siffmount {

/// Batches are halved when a card's memory runs out, and grow back. Its calls throw
/// `card::Failure`.
EnginePtr card_engine(Runtime& runtime, const card::Cards& cards);

}  // namespace siffmount
