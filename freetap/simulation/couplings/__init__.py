"""Random coupling matrices J = OᵀΛO of finite size, each given by its products with vectors."""
