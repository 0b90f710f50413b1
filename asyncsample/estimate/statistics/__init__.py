"""One file for each statistic, with its public function, its definition and any proof."""
