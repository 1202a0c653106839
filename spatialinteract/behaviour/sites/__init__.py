"""Sites: the places where an animal stayed, or to which it kept coming back."""
