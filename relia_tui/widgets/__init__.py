"""The parts that screens are made of. They draw `Line`s, so no text is ever read as markup."""
