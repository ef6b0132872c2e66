#pragma once

#include <map>
#include <string>

#include "core/model/options.h"

namespace alst {

inline const std::map<std::string, Method> kMethodsByName = {
    {"als-t", Method::kAlsT},      {"als-t-pixel", Method::kAlsTPixel},
    {"ls", Method::kLeastSquares}, {"icm", Method::kIcm},
    {"gs-mrf", Method::kGibbsMrf}, {"alm-mrf", Method::kLangevinMrf}};

}  // namespace alst
