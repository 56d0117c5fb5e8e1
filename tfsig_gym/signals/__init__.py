"""Signal logics: compiled state machines that own every safety rule and drive any backend."""
